"""Dynamixel X servos, on protocol 2.0, in any of their three position modes.

The bus watchdog stays off: in position mode, a servo whose host goes quiet holds its last goal.
"""

import math
import time
from collections.abc import Callable, Mapping

from ulna_hardware.drivers.base import HardwareError
from ulna_hardware.drivers.bus import BusDriver
from ulna_hardware.drivers.bus_config import Capabilities, Tunable
from ulna_hardware.drivers.bus_link import Protocol, Register, StatusPacket
from ulna_hardware.drivers.bus_state import (
    TURN,
    Counting,
    EffortLimit,
    ServoCondition,
    ServoState,
    Settings,
)
from ulna_hardware.servo_config import Servo

_MARK = b"\xff\xff\xfd"
_STUFFED = _MARK + b"\xfd"
HEADER = _MARK + b"\x00"
_STATUS_PACKET = 0x55

# In EEPROM, which can be written only while torque is off.
MODEL, DRIVE_MODE, MODE, OFFSET = Register(0, 2), Register(10, 1), Register(11, 1), Register(20, 4)
HOTTEST, MOST_VOLTS, LEAST_VOLTS = Register(31, 1), Register(32, 2), Register(34, 2)
PWM_LIMIT, CURRENT_LIMIT, VELOCITY_LIMIT = Register(36, 2), Register(38, 2), Register(44, 4)
HIGHEST, LOWEST, STARTUP = Register(48, 4), Register(52, 4), Register(60, 1)
# In RAM.
TORQUE, HARDWARE_ERROR, WATCHDOG = Register(64, 1), Register(70, 1), Register(98, 1)
D_GAIN, I_GAIN, P_GAIN = Register(80, 2), Register(82, 2), Register(84, 2)
GOAL_PWM, GOAL_CURRENT = Register(100, 2), Register(102, 2)
PROFILE_ACCELERATION, PROFILE_VELOCITY = Register(108, 4), Register(112, 4)
GOAL, POSITION = Register(116, 4), Register(132, 4)
VOLTS, TEMPERATURE = Register(144, 2), Register(146, 1)
# Wider than they need be, so that no two blocks, nor a ping's reply, are of one size.
_SETTINGS, _ERRORS, _TUNING = Register(0, 64), Register(69, 2), Register(80, 36)
_GOALS, _SENSORS = Register(116, 6), Register(142, 5)

POSITION_MODE, EXTENDED_POSITION_MODE, CURRENT_BASED_MODE = _MODES = (3, 4, 5)
_POSITION_MODE_OFFSET = 1024  # position mode ignores a larger homing offset
_FARTHEST_GOAL = 256 * TURN - 1  # in the other two modes
_TIME_BASED_PROFILE, _TORQUE_ON_BY_GOAL = 4, 8  # bits of DRIVE_MODE
_TORQUE_ON_AT_STARTUP = 1  # a bit of STARTUP
_FULL_PWM = 885
# By model number, in the unit of GOAL_CURRENT: the XL330s at 5 V, and the XM430s at 12 V.
_STALL_CURRENTS = {1190: 1470, 1200: 1470, 1020: 855, 1030: 855}
# The share of its stall torque with which it may hold. The manual gives no overload threshold.
_SUSTAINED = 0.5
_FRESH_SECONDS = 0.05
_TUNABLES = {
    "p_gain": Tunable(P_GAIN, 1, 16383),
    "i_gain": Tunable(I_GAIN, 0, 16383),
    "d_gain": Tunable(D_GAIN, 0, 16383),
    # One step is 214.577 rev/min².
    "acceleration": Tunable(PROFILE_ACCELERATION, 1, 32767, unit=214.577 * math.tau / 3600),
}
_FAULTS = {
    1: "voltage fault",
    4: "overheated",
    8: "encoder fault",
    16: "short circuit",
    32: "overload",
}


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ (0x8005 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


_CRCS = [_crc_of_byte(byte) for byte in range(256)]


def _crc(data: bytes) -> bytes:
    crc = 0
    for byte in data:
        crc = (crc << 8 & 0xFFFF) ^ _CRCS[crc >> 8 ^ byte]
    return crc.to_bytes(2, "little")


def packet(servo: int, instruction: int, parameters: bytes) -> bytes:
    """An instruction packet of protocol 2.0, with its byte stuffing and its CRC."""
    body = (bytes([instruction]) + parameters).replace(_MARK, _STUFFED)
    frame = HEADER + bytes([servo]) + (len(body) + 2).to_bytes(2, "little") + body
    return frame + _crc(frame)


def replies(heard: bytes, size: int) -> list[StatusPacket]:
    """The whole replies that carry `size` bytes and report no failure of the request."""
    found, start = [], -1
    while (start := heard.find(HEADER, start + 1)) >= 0:
        length = int.from_bytes(heard[start + 5 : start + 7], "little")
        frame = heard[start : start + 7 + length]
        body = frame[7:-2].replace(_STUFFED, _MARK)
        whole = len(frame) == 7 + length and len(body) == size + 2
        # The top bit of the error byte only says that there is a hardware error to read.
        succeeded = whole and body[0] == _STATUS_PACKET and not body[1] & 0x7F
        if succeeded and _crc(frame[:-2]) == frame[-2:]:
            found.append(StatusPacket(frame[4], body[2:]))
    return found


def _signed(value: int) -> int:
    return value - (value >> 31 << 32)


class DynamixelDriver(BusDriver):
    """Drives Dynamixel X servos.

    A Dynamixel that has restarted ignores goals until its torque is switched on again. One that
    is set up to do that by itself is refused.
    """

    protocol = Protocol(packet, replies, address_bytes=2, ping_bytes=3)
    bauds = (57_600, 1_000_000, 115_200, 2_000_000, 3_000_000, 4_000_000, 9600)
    blocks = (_SETTINGS, TORQUE, _TUNING, _GOALS)
    torque_register, goal_register = TORQUE, GOAL
    capabilities = Capabilities(255 * TURN - 1, _MODES, _TUNABLES)
    offset_sign = 1

    def _read_settings(self) -> dict[str, Settings]:
        return {
            j: _settings(data, self._servos[j]) for j, data in self._bus.read(_SETTINGS).items()
        }

    def _read_states(self) -> dict[str, ServoState]:
        # Two short reads take less time on the wire than the 72 bytes that span both.
        positions, torques = self._bus.read(POSITION), self._bus.read(TORQUE)
        return {
            joint: ServoState(_signed(int.from_bytes(data, "little")), torques[joint] == b"\x01")
            for joint, data in positions.items()
        }

    def _read_goals(self) -> dict[str, int]:
        return {j: _signed(GOAL.within(_GOALS, data)) for j, data in self._bus.read(_GOALS).items()}

    def _read_conditions(self) -> dict[str, ServoCondition]:
        errors = self._bus.read(_ERRORS, all_needed=False)
        return {
            joint: ServoCondition(
                _faults(errors[joint]),
                TEMPERATURE.within(_SENSORS, data),
                VOLTS.within(_SENSORS, data) / 10,
            )
            for joint, data in self._bus.read(_SENSORS, all_needed=False).items()
            if joint in errors
        }

    def _send_goals(self, goals: Mapping[str, int]) -> None:
        # The other joints must not move on for long after one has let go.
        if self._checked_at is None or time.monotonic() - self._checked_at > _FRESH_SECONDS:
            self.states()
        self._checked_at = None
        self._bus.write(GOAL, goals)

    def _tune(self) -> None:
        values = {joint: self.capabilities.tuning(servo) for joint, servo in self._servos.items()}
        if profiled := [joint for joint in values if PROFILE_ACCELERATION in values[joint]]:
            # The servo ignores its acceleration unless the profile has a top speed too.
            for joint, data in self._bus.read(_SETTINGS, profiled).items():
                values[joint][PROFILE_VELOCITY] = VELOCITY_LIMIT.within(_SETTINGS, data)
        self._bus.set_many(values, "take the gains or acceleration in its servo file")

    def _prepare_to_enable(self) -> None:
        for joint, data in self._bus.read(_ERRORS).items():
            # A voltage fault does not shut a servo down unless it is set up to.
            if HARDWARE_ERROR.within(_ERRORS, data) & ~1:
                raise HardwareError(
                    f"{self._bus.named(joint)} has shut down: {', '.join(_faults(data))}. "
                    "Remove the cause, support the arm, and switch it off and on"
                )
        # A watchdog that another program left to trip makes the goal read-only.
        self._bus.write(WATCHDOG, dict.fromkeys(self._ids, 0))


def _faults(data: bytes) -> list[str]:
    return [fault for bit, fault in _FAULTS.items() if HARDWARE_ERROR.within(_ERRORS, data) & bit]


def _settings(data: bytes, servo: Servo) -> Settings:
    """As they will be once the servo is in its file's operating mode."""

    def value(register: Register) -> int:
        return register.within(_SETTINGS, data)

    mode, offset = servo.operating_mode or value(MODE), _signed(value(OFFSET))
    counting, limits = Counting.MANY_TURNS, (-_FARTHEST_GOAL, _FARTHEST_GOAL)
    if mode == POSITION_MODE:
        counting, limits = Counting.RESETS, (value(LOWEST), value(HIGHEST))
        offset = offset if abs(offset) <= _POSITION_MODE_OFFSET else 0

    changes, differs = {}, []
    if mode != value(MODE):
        changes[MODE] = mode
        differs.append("operating mode")
    if (wanted := servo.homing_offset) is not None and wanted != offset:
        # The stored position limits went with the old offset.
        changes |= {LOWEST: 0, HIGHEST: TURN - 1, OFFSET: wanted}
        differs.append("homing offset")
    return Settings(
        offset=offset,
        counting=counting,
        limits=limits,
        hottest=value(HOTTEST),
        volts=(value(LEAST_VOLTS) / 10, value(MOST_VOLTS) / 10),
        effort=_effort_limit(value, mode, servo),
        unusable=_why_unusable(value, mode, servo),
        changes=changes,
        differs=" or ".join(differs),
    )


def _effort_limit(value: Callable[[Register], int], mode: int, servo: Servo) -> EffortLimit:
    """A cap on the current keeps the servo's speed. One on the PWM works on every model."""
    register, stall, most = GOAL_PWM, _FULL_PWM, value(PWM_LIMIT)
    if mode == CURRENT_BASED_MODE and value(MODEL) in _STALL_CURRENTS:
        register, stall, most = GOAL_CURRENT, _STALL_CURRENTS[value(MODEL)], value(CURRENT_LIMIT)
    if servo.torque_limit is not None:
        most = min(round(servo.torque_limit * stall), most)
    return EffortLimit(register, stall, most, sustained=round(_SUSTAINED * stall))


def _why_unusable(value: Callable[[Register], int], mode: int, servo: Servo) -> str:
    if mode not in _MODES:
        return f"is in mode {mode}, not a position mode. Set its Operating Mode to 3, 4 or 5"
    if mode == POSITION_MODE and abs(servo.homing_offset or 0) > _POSITION_MODE_OFFSET:
        return (
            f"would ignore a homing_offset of {servo.homing_offset}: mode 3 takes at most "
            f"±{_POSITION_MODE_OFFSET}. Put `operating_mode: 4` in its entry in the servo file"
        )
    if value(STARTUP) & _TORQUE_ON_AT_STARTUP:
        return (
            "switches its own torque on at power-on, so it could jump after a restart. "
            "Clear bit 0 of its Startup Configuration"
        )
    if value(DRIVE_MODE) & _TORQUE_ON_BY_GOAL:
        return (
            "switches its torque on at any goal, so it could jump after a restart. "
            "Clear bit 3 of its Drive Mode"
        )
    if value(DRIVE_MODE) & _TIME_BASED_PROFILE and servo.acceleration is not None:
        return "would take its acceleration for a time. Clear bit 2 of its Drive Mode"
    return ""
