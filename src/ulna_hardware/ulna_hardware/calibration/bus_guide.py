"""Calibrates bus servos, which are moved by hand. It changes none of their homing offsets."""

from dataclasses import replace

import ulna
from ulna_hardware.calibration.dialogue import RedoError, agrees, choose
from ulna_hardware.calibration.joint_words import reference
from ulna_hardware.drivers.base import HardwareError
from ulna_hardware.drivers.bus import BusDriver
from ulna_hardware.drivers.bus_state import TURN, Counting
from ulna_hardware.drivers.bus_turns import CLEARANCE
from ulna_hardware.drivers.dynamixel import EXTENDED_POSITION_MODE, DynamixelDriver
from ulna_hardware.drivers.feetech import FeetechDriver
from ulna_hardware.servo_config import Servo, ServoConfig

BUS_DRIVERS: dict[str, type[BusDriver]] = {"feetech": FeetechDriver, "dynamixel": DynamixelDriver}
_LEAST_MOVE = 57  # counts, or 5°


class BusGuide:
    """Leads a person through the calibration of bus servos, which they move by hand."""

    def __init__(self, model: ulna.Model, config: ServoConfig, port: str) -> None:
        self._model, self._servos = model, config.servos
        # Measure under the offsets that the servos hold now, whatever the file says.
        as_found = {name: replace(s, homing_offset=None) for name, s in config.servos.items()}
        self.driver = BUS_DRIVERS[config.backend](replace(config, servos=as_found), port)

    def start(self) -> None:
        """Connects to the servos, and has them let go once the person agrees.

        Raises:
            HardwareError: They cannot be reached, or the person keeps them holding.
        """
        self.driver.connect()
        if any(state.torque for state in self.driver.states().values()):
            print("The servos must let go to be moved by hand. THE ARM WILL FALL: support it.")
            if not agrees("Release torque now?"):
                raise HardwareError("the servos still hold, so they cannot be calibrated")
            self.driver.release()

    def calibrate(self, joint: str) -> Servo:
        """Finds one joint's zero, direction and range, as the person moves it.

        Raises:
            RedoError: What was measured does not add up.
        """
        known = reference(self._model, joint)
        where = self._model.joints[joint].position_text(known) if known else "zero"
        start = self._count(joint, f"Move it by hand to {where}")
        moved = _shortest(self._count(joint, "Move it a little the positive way") - start)
        if not _LEAST_MOVE <= abs(moved) <= TURN * 3 // 8:
            raise RedoError(
                f"its servo turned {abs(moved) * 360 / TURN:.0f}°, and 5° to 135° are needed. "
                f"If you did move it, id {self._servos[joint].id} may be another joint's"
            )
        servo = replace(self._servos[joint], direction=1 if moved > 0 else -1)

        question = "Move it to its positive end and press Enter, or type free if it has no ends:"
        if choose(question, "", "free") == "free":
            low, high = start - TURN // 2, start + TURN // 2
        else:
            ends = self._reading(joint), self._count(joint, "Now to its negative end")
            low, high = _travel(start, *(ends if moved < 0 else ends[::-1]))
        old = self.driver.settings[joint].offset
        if self.driver.settings[joint].counting is not Counting.RESETS:
            offset = self._centring_offset(old, low, high)
        elif _clear_of_the_wrap(low - old, high - old):
            # Such a servo adds its offset to the encoder's count, and does not wrap the sum.
            first = (low - old) % TURN + old
            offset = old if 0 <= first < TURN and _clear_of_the_wrap(low, high) else 0
        else:
            print("Its encoder wraps within the travel, so it is to be in extended position mode.")
            servo = replace(servo, operating_mode=EXTENDED_POSITION_MODE)
            offset = self._centring_offset(old, low, high)
        if offset != old:
            print(f"Its counts wrap within the travel, so its homing offset becomes {offset}.")

        shift = self.driver.offset_sign * (offset - old)
        shift -= TURN * (((low + high) // 2 + shift) // TURN)
        return replace(
            servo,
            zero=round(start + shift - servo.scale * known, 1),
            range=(max(low + shift, 0) + CLEARANCE, min(high + shift, TURN - 1) - CLEARANCE),
            homing_offset=offset,
        )

    def _count(self, joint: str, request: str) -> int:
        choose(f"{request}, and press Enter.", "")
        return self._reading(joint)

    def _reading(self, joint: str) -> int:
        return self.driver.states()[joint].reading % TURN

    def _centring_offset(self, old: int, low: int, high: int) -> int:
        """The `old` homing offset if the travel does not wrap under it, or one that centres it."""
        if _clear_of_the_wrap(low, high):
            return old
        ideal = _shortest(old + self.driver.offset_sign * (TURN // 2 - (low + high) // 2))
        return max(ideal, -self.driver.capabilities.largest_offset)


def _clear_of_the_wrap(low: int, high: int) -> bool:
    """Whether the counts from `low` to `high` stay within one turn, with room to spare."""
    return low % TURN >= CLEARANCE and low % TURN + high - low < TURN - CLEARANCE


def _shortest(counts: int) -> int:
    return (counts + TURN // 2) % TURN - TURN // 2


def _travel(inside: int, first: int, last: int) -> tuple[int, int]:
    """The counts rise from `first` to `last`, perhaps through the wrap. Gives them unwrapped."""
    span = (last - first) % TURN
    low = inside + _shortest(first + span // 2 - inside) - span // 2
    if span < _LEAST_MOVE:
        raise RedoError("the two ends are at the same place")
    if not low - _LEAST_MOVE <= inside <= low + span + _LEAST_MOVE:
        raise RedoError("the first position is not between the two ends. Were they swapped?")
    return low, low + span
