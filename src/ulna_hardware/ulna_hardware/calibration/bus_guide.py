"""Calibrates bus servos, which are moved by hand. It writes nothing to them but torque off."""

from dataclasses import replace

import ulna
from ulna_hardware.calibration.dialogue import RedoError, agrees, choose
from ulna_hardware.calibration.joint_words import reference
from ulna_hardware.drivers.base import HardwareError
from ulna_hardware.drivers.bus import BusDriver
from ulna_hardware.drivers.bus_state import TURN
from ulna_hardware.drivers.dynamixel import DynamixelDriver
from ulna_hardware.drivers.feetech import FeetechDriver
from ulna_hardware.servo_config import Servo, ServoConfig

BUS_DRIVERS: dict[str, type[BusDriver]] = {"feetech": FeetechDriver, "dynamixel": DynamixelDriver}
_LEAST_MOVE = 57  # counts, or 5°
_CLEARANCE = 10  # counts kept from a hard stop, and from the encoder's wrap


class BusGuide:
    def __init__(self, model: ulna.Model, config: ServoConfig, port: str) -> None:
        self._model, self._servos = model, config.servos
        # Measure under the offsets that the servos hold now, whatever the file says.
        as_found = {name: replace(s, homing_offset=None) for name, s in config.servos.items()}
        self.driver = BUS_DRIVERS[config.backend](replace(config, servos=as_found), port)

    def start(self) -> None:
        self.driver.connect()
        if any(state.torque for state in self.driver.states().values()):
            print("The servos must let go to be moved by hand. THE ARM WILL FALL: support it.")
            if not agrees("Release torque now?"):
                raise HardwareError("the servos still hold, so they cannot be calibrated")
            self.driver.release()

    def calibrate(self, joint: str) -> Servo:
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
        if free := choose(question, "", "free") == "free":
            low, high = start - TURN // 2, start + TURN // 2
        else:
            ends = (
                self.driver.states()[joint].reading,
                self._count(joint, "Now to its negative end"),
            )
            low, high = _travel(start, *(ends if moved < 0 else ends[::-1]))
        shift, offset = self._recentre(joint, low, high)
        low, high = low + shift, high + shift
        if not free and (low < 0 or high >= TURN):
            raise RedoError(
                "its encoder wraps within the travel, further than a homing offset can mend. "
                "Refit the horn half a turn round"
            )
        return replace(
            servo,
            zero=round(start + shift - servo.scale * known, 1),
            range=(max(low, 0) + _CLEARANCE, min(high, TURN - 1) - _CLEARANCE),
            homing_offset=offset,
        )

    def _count(self, joint: str, request: str) -> int:
        choose(f"{request}, and press Enter.", "")
        return self.driver.states()[joint].reading

    def _recentre(self, joint: str, low: int, high: int) -> tuple[int, int]:
        """What to add to the counts so that they do not wrap, and the offset that does so."""
        old, sign = self.driver.settings[joint].offset, self.driver.offset_sign
        if low >= _CLEARANCE and high < TURN - _CLEARANCE:
            return 0, old
        wanted_shift = TURN // 2 - (low + high) // 2
        ideal, largest = _shortest(old + sign * wanted_shift), self.driver.largest_offset
        offset = min(max(ideal, -largest), largest)
        if offset != old:
            print(f"Its encoder wraps within the travel, so its homing offset becomes {offset}.")
        return wanted_shift + sign * (offset - ideal), offset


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
