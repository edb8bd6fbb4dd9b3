"""Feetech STS3215 servos, as in the SO-100 and SO-101."""

import math
from collections.abc import Mapping
from contextlib import suppress

from ulna_hardware.drivers.base import HardwareError
from ulna_hardware.drivers.bus import BusDriver
from ulna_hardware.drivers.bus_config import Capabilities, Tunable
from ulna_hardware.drivers.bus_link import ATTEMPTS, Protocol, Register, StatusPacket
from ulna_hardware.drivers.bus_state import (
    TURN,
    Counting,
    EffortLimit,
    ServoCondition,
    ServoState,
    Settings,
)
from ulna_hardware.servo_config import Servo, ServoConfig

HEADER = b"\xff\xff"

# In EEPROM. A value written while LOCK is 1 takes effect, but is not saved.
MODEL, LOWEST, HIGHEST, HOTTEST = Register(3, 2), Register(9, 2), Register(11, 2), Register(13, 1)
MOST_VOLTS, LEAST_VOLTS = Register(14, 1), Register(15, 1)
MAX_TORQUE, PHASE = Register(16, 2), Register(18, 1)
P_GAIN, D_GAIN, I_GAIN = Register(21, 1), Register(22, 1), Register(23, 1)
PROTECTION_CURRENT, OFFSET, MODE = Register(28, 2), Register(31, 2), Register(33, 1)
OVERLOAD_TORQUE, MAX_ACCELERATION = Register(36, 1), Register(85, 1)
# In RAM.
TORQUE, ACCELERATION, GOAL = Register(40, 1), Register(41, 1), Register(42, 2)
TORQUE_LIMIT, LOCK, POSITION = Register(48, 2), Register(55, 1), Register(56, 2)
LOAD, VOLTS = Register(60, 2), Register(62, 1)
TEMPERATURE, STATUS = Register(63, 1), Register(65, 1)
_SETTINGS, _STATE = Register(3, 34), Register(40, 26)

_STS3215 = 777  # its model number
_COUNTS_TURNS = 0x10  # the bit of PHASE that makes an STS3215 report outside 0 to 4095
_STALL_TORQUE = 1000
_STALL_CURRENT, _CURRENT_UNIT = 2.7, 0.0065  # amperes
_TUNABLES = {
    "p_gain": Tunable(P_GAIN, 1, 254),
    "i_gain": Tunable(I_GAIN, 0, 254),
    "d_gain": Tunable(D_GAIN, 0, 254),
    "acceleration": Tunable(ACCELERATION, 1, 254, unit=100 * math.tau / TURN),
    "overload_torque": Tunable(OVERLOAD_TORQUE, 2, 100, unit=0.01),
    "protection_current": Tunable(PROTECTION_CURRENT, 1, 511, unit=_CURRENT_UNIT),
}
_FAULTS = {
    1: "voltage fault",
    2: "encoder fault",
    4: "overheated",
    8: "overcurrent",
    32: "overload",
}
_WEAKENING = 4 | 8 | 32


def packet(servo: int, instruction: int, parameters: bytes) -> bytes:
    """An instruction packet for a Feetech servo, with its checksum."""
    body = bytes([servo, len(parameters) + 2, instruction]) + parameters
    return HEADER + body + bytes([~sum(body) & 0xFF])


def replies(heard: bytes, size: int) -> list[StatusPacket]:
    """The whole replies that carry `size` bytes."""
    found, start = [], 0
    while 0 <= (start := heard.find(HEADER, start)) <= len(heard) - size - 6:
        frame = heard[start + 2 : start + size + 6]
        if frame[0] < 0xFE and frame[1] == size + 2 and sum(frame) & 0xFF == 0xFF:
            found.append(StatusPacket(frame[0], frame[3:-1]))
            start += size + 6
        else:
            start += 1
    return found


def _signed(value: int, sign_bit: int) -> int:
    magnitude = value & ((1 << sign_bit) - 1)
    return -magnitude if value >> sign_bit & 1 else magnitude


class FeetechDriver(BusDriver):
    """Drives Feetech STS3215 servos.

    Any goal switches an STS3215's torque on, even just after a restart. So this driver looks at
    the servos right before it sends goals, and keeps each torque limit off its power-on value.
    """

    protocol = Protocol(packet, replies, address_bytes=1, ping_bytes=0)
    bauds = (1_000_000, 500_000, 250_000, 128_000, 115_200, 76_800, 57_600, 38_400)
    blocks = (_SETTINGS, _STATE, MAX_ACCELERATION)
    torque_register, goal_register = TORQUE, GOAL
    capabilities = Capabilities(largest_offset=2047, operating_modes=(), tunables=_TUNABLES)
    offset_sign = -1

    def __init__(self, config: ServoConfig, port: str) -> None:
        super().__init__(config, port)
        self._seen_goals: dict[str, int] = {}  # as last read, unless one has been sent since

    def _read_settings(self) -> dict[str, Settings]:
        return {
            j: _settings(data, self._servos[j]) for j, data in self._bus.read(_SETTINGS).items()
        }

    def _read_states(self) -> dict[str, ServoState]:
        blocks = self._bus.read(_STATE)
        self._seen_goals = {j: _signed(GOAL.within(_STATE, data), 15) for j, data in blocks.items()}
        return {
            joint: ServoState(
                _signed(POSITION.within(_STATE, data), 15),
                TORQUE.within(_STATE, data) == 1,
                bool(STATUS.within(_STATE, data) & _WEAKENING),
                TORQUE_LIMIT.within(_STATE, data),
            )
            for joint, data in blocks.items()
        }

    def _read_goals(self) -> dict[str, int]:
        self._read_states()
        return dict(self._seen_goals)

    def _read_conditions(self) -> dict[str, ServoCondition]:
        return {
            joint: ServoCondition(
                [fault for bit, fault in _FAULTS.items() if STATUS.within(_STATE, data) & bit],
                TEMPERATURE.within(_STATE, data),
                VOLTS.within(_STATE, data) / 10,
                abs(_signed(LOAD.within(_STATE, data), 10)) / 1000,
            )
            for joint, data in self._bus.read(_STATE, all_needed=False).items()
        }

    def _send_goals(self, goals: Mapping[str, int]) -> None:
        # A joint at rest is sent nothing, so nothing can wake it after a restart.
        news = {
            joint: goal
            for joint, goal in goals.items()
            if not goal == self._goals[joint] == self._seen_goals.get(joint)
        }
        if not news:
            return
        link = self._bus.link
        for _ in range(ATTEMPTS):
            unanswered = link.unanswered
            self.states()
            if link.unanswered == unanswered:
                break  # a look that waited for a reply took long enough for a joint to fall
        self._bus.write(GOAL, news)
        self._seen_goals = {j: goal for j, goal in self._seen_goals.items() if j not in news}

    def _tune(self) -> None:
        values = {}
        for joint, servo in self._servos.items():
            if tuning := self.capabilities.tuning(servo):
                # The servo caps its acceleration at this other register's value.
                cap = {MAX_ACCELERATION: tuning[ACCELERATION]} if ACCELERATION in tuning else {}
                values[joint] = cap | tuning
        self._bus.set(LOCK, dict.fromkeys(values, 1), "lock its EEPROM")
        self._bus.set_many(values, "take the gains, acceleration or protection in its servo file")

    def _store(self, joint: str) -> None:
        try:
            self._bus.set(LOCK, {joint: 0}, "unlock its EEPROM")
            super()._store(joint)
        finally:
            with suppress(HardwareError):  # `_tune` makes sure of the lock before it relies on it
                self._bus.set(LOCK, {joint: 1}, "lock its EEPROM")


def _settings(data: bytes, servo: Servo) -> Settings:
    def value(register: Register) -> int:
        return register.within(_SETTINGS, data)

    unusable = ""
    if value(MODE) != 0:
        unusable = f"is in mode {value(MODE)}, not position mode. Set register 33 to 0"
    elif value(LOWEST) >= value(HIGHEST):
        unusable = "is set up for many turns. Set its position limits to 0 and 4095"
    elif value(MAX_TORQUE) == 0:
        unusable = "is set up to give no torque. Set register 16 to 1000"

    offset, changes, differs = _signed(value(OFFSET), 11), {}, ""
    if value(MODEL) == _STS3215 and value(PHASE) & _COUNTS_TURNS:
        changes[PHASE] = value(PHASE) & ~_COUNTS_TURNS
    if (wanted := servo.homing_offset) is not None and wanted != offset:
        # The stored position limits went with the old offset.
        changes |= {LOWEST: 0, HIGHEST: TURN - 1, OFFSET: abs(wanted) | (wanted < 0) << 11}
        differs = "homing offset"

    # A restart sets the torque limit to MAX_TORQUE. It shows because the limit is never that.
    most = min(round((servo.torque_limit or 1) * _STALL_TORQUE), value(MAX_TORQUE) - 1)
    overload = servo.overload_torque or value(OVERLOAD_TORQUE) / 100
    amperes = servo.protection_current or value(PROTECTION_CURRENT) * _CURRENT_UNIT
    threshold = min(overload, amperes / _STALL_CURRENT or 1)  # of whichever protection trips first
    sustained = max(round((threshold - 0.01) * _STALL_TORQUE), 0)
    return Settings(
        offset=offset,
        counting=Counting.WRAPS,
        limits=(value(LOWEST), min(value(HIGHEST), TURN - 1)),
        hottest=value(HOTTEST),
        volts=(value(LEAST_VOLTS) / 10, value(MOST_VOLTS) / 10),
        effort=EffortLimit(TORQUE_LIMIT, _STALL_TORQUE, most, sustained),
        unusable=unusable,
        changes=changes,
        differs=differs,
    )
