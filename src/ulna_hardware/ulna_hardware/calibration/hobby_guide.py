"""Calibrates hobby servos, which cannot be read, by nudging their pulses."""

import math
import re
import time
from dataclasses import replace

import ulna
from ulna.formats.quantities import Units
from ulna_hardware.calibration.dialogue import RedoError, agrees, ask
from ulna_hardware.drivers.arduino import ArduinoDriver
from ulna_hardware.drivers.base import HardwareError
from ulna_hardware.servo_config import Servo, ServoConfig

STEP, LARGEST_STEP = 10, 100  # µs
_USUAL_PULSES = (500, 2500)
_PULSE_SPEED = 400  # µs a second, or about 35° a second
_LEAST_APART = 100  # µs
_PLAUSIBLE_TURN = (1000, 15000)  # µs: a servo that turns 180° has about 4000


class HobbyGuide:
    """Leads a person through the calibration of hobby servos, by nudging their pulses."""

    def __init__(self, model: ulna.Model, config: ServoConfig, port: str) -> None:
        self._model, self._servos = model, config.servos
        self._raw = {name: _uncalibrated(servo) for name, servo in config.servos.items()}
        speeds = {name: _PULSE_SPEED / servo.scale for name, servo in self._raw.items()}
        self.driver = ArduinoDriver(replace(config, servos=self._raw, speeds=speeds), port)
        self._pulses: dict[str, int] = {}

    def start(self) -> None:
        """Connects to the Arduino, and says how to nudge a servo."""
        self.driver.connect()
        print(
            f"Type + or - to nudge a servo by {STEP} µs, or up to +{LARGEST_STEP} or "
            f"-{LARGEST_STEP}. If it buzzes, it is against a stop: nudge it back."
        )

    def calibrate(self, joint: str) -> Servo:
        """Finds one joint's scale from two measured positions, and then the ends of its range.

        Raises:
            RedoError: The answers do not add up.
        """
        self._take_hold(joint)
        unit = "millimetres" if self._model.joints[joint].slides else "degrees"
        print(f"Nudge it to a position that you can measure, and give it in {unit}, as in `at 0`.")
        first_pulse, first = self._known_position(joint)
        print("Now to a second one, far from the first, as in `at 90`.")
        second_pulse, second = self._known_position(joint)
        if abs(second_pulse - first_pulse) < _LEAST_APART or first == second:
            raise RedoError(f"the two positions must differ, by {_LEAST_APART} µs or more")
        scale = (second_pulse - first_pulse) / (second - first)
        turn = abs(scale) * math.tau / self._servos[joint].gear_ratio
        if not _PLAUSIBLE_TURN[0] <= turn <= _PLAUSIBLE_TURN[1]:
            raise RedoError(
                f"that makes {turn:.0f} µs a turn, where about 4000 is usual. "
                "Check the two positions, and gear_ratio in the servo file"
            )
        low, high = sorted(self._end(joint, which) for which in ("one", "the other"))
        if high - low < _LEAST_APART:
            raise RedoError(f"the two ends must be {_LEAST_APART} µs or more apart")
        return replace(
            self._servos[joint],
            zero=round(first_pulse - scale * first, 1),
            direction=1 if scale > 0 else -1,
            counts_per_turn=round(turn, 1),
            range=(low, high),
        )

    def _take_hold(self, joint: str) -> None:
        if (held := self._held(joint)) is not None:
            self._pulses[joint] = held
            return
        middle = round(sum(self._servos[joint].range) / 2)
        print(f"Its first pulse, of {middle} µs, moves it to mid-travel AT FULL SPEED.")
        if not agrees("Is everything clear of it?"):
            raise HardwareError(f"{joint} has had no pulse, so it cannot be calibrated")
        self._move(joint, middle)

    def _known_position(self, joint: str) -> tuple[int, float]:
        while True:
            words = self._nudge(joint, "at")
            try:
                slides = self._model.joints[joint].slides
                position = Units("mm", "deg").number(words, "length" if slides else "angle")
            except ulna.InputError as error:
                print(error)
            else:
                return self._pulses[joint], position

    def _end(self, joint: str, which: str) -> int:
        print(f"Nudge it to {which} end of the travel that it may use, and type `end`.")
        self._nudge(joint, "end")
        return self._pulses[joint]

    def _nudge(self, joint: str, keyword: str) -> str:
        """Until an answer starts with `keyword`. Returns the rest of it."""
        low, high = map(round, self._raw[joint].range)
        while not (answer := ask(f"{joint} {self._pulses[joint]} µs>")).startswith(keyword):
            found = re.fullmatch(r"([+-]) ?([0-9]{0,3})", answer)
            if not found or (size := int(found[2] or STEP)) > LARGEST_STEP:
                print(f"Type +, -, a step from -{LARGEST_STEP} to +{LARGEST_STEP}, or `{keyword}`.")
                continue
            wanted = self._pulses[joint] + (size if found[1] == "+" else -size)
            if not low <= wanted <= high:
                print(f"Pulses stay within {low} to {high} µs.")
            self._move(joint, min(max(wanted, low), high))
        return answer.removeprefix(keyword).strip()

    def _held(self, joint: str) -> int | None:
        # The board stops, and holds, while a person thinks. Enabling it again moves nothing.
        position = self.driver.enable().get(joint)
        return None if position is None else round(position * self._raw[joint].scale)

    def _move(self, joint: str, pulse: int) -> None:
        deadline = time.monotonic() + 10
        while time.monotonic() < deadline:
            if self._held(joint) == pulse:
                self._pulses[joint] = pulse
                return
            self.driver.write({joint: self._raw[joint].position(pulse)})
            time.sleep(0.05)
        raise HardwareError(f"the board did not take {joint} to {pulse} µs")


def _uncalibrated(servo: Servo) -> Servo:
    """Free to go wherever a usual servo can, or the file already lets it."""
    span = min(servo.range[0], _USUAL_PULSES[0]), max(servo.range[1], _USUAL_PULSES[1])
    return Servo(0, span, 4000, pin=servo.pin, channel=servo.channel)
