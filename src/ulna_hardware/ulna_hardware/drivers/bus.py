"""What the drivers for bus servos share: when torque goes on, and which goals may be sent."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import ClassVar

from ulna.errors import InputError, UnknownNameError
from ulna_hardware.drivers.base import (
    ERROR,
    OK,
    WARN,
    Driver,
    Enabled,
    HardwareError,
    Health,
    LinkLostError,
)
from ulna_hardware.drivers.bus_config import Capabilities
from ulna_hardware.drivers.bus_group import ServoGroup
from ulna_hardware.drivers.bus_link import ATTEMPTS, BusLink, Protocol, Register
from ulna_hardware.drivers.bus_state import ServoCondition, ServoState, Settings
from ulna_hardware.drivers.bus_turns import (
    NEAR,
    count_at_torque_on,
    holding_goal,
    range_warnings,
    whole_turns,
)
from ulna_hardware.servo_config import ServoConfig


class BusDriver(Driver):
    """Drives servos that share a serial bus. A subclass gives its maker's packets and registers.

    Goals and readings are in each servo's own counts, which may be whole turns from its file's.
    """

    protocol: ClassVar[Protocol]
    bauds: ClassVar[tuple[int, ...]]  # the factory's first
    blocks: ClassVar[tuple[Register, ...]]  # which hold every register that is written
    torque_register: ClassVar[Register]
    goal_register: ClassVar[Register]
    capabilities: ClassVar[Capabilities]
    offset_sign: ClassVar[int]  # 1 if the homing offset is added to the encoder's count

    def __init__(self, config: ServoConfig, port: str) -> None:
        self._ids = self.capabilities.check(config)
        self._servos, self._path = config.servos, port
        self._baud = config.baud or self.bauds[0]
        self._open: ServoGroup | None = None
        self._goals: dict[str, int] = {}  # empty unless enabled
        self._turns: dict[str, int] = {}  # each servo's count less its file's, fixed at `enable`
        self._torque_limits: dict[str, int] = {}  # as last written
        self._checked_at: float | None = None  # when `states` last found all to be well
        self.settings: dict[str, Settings] = {}

    def connect(self) -> None:
        """Opens the port, finds each servo, and stores any settings that differ from the file's.

        Raises:
            HardwareError: A servo does not answer, or is set up in a way that cannot be used.
        """
        self.close()
        link = BusLink(self.protocol, self._path, self._baud)
        self._open = ServoGroup(link, self._ids, self.blocks)
        try:
            self._bus.find(self._baud, self.bauds)
            self.settings = self._read_settings()
            for joint, settings in self.settings.items():
                if settings.unusable:
                    raise HardwareError(f"{self._bus.named(joint)} {settings.unusable}")
            self._store_changes()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Closes the port, if it is open. The servos keep holding."""
        self._goals = {}
        if self._open:
            self._open.link.close()
        self._open = None

    def states(self) -> dict[str, ServoState]:
        """Reads every servo.

        Raises:
            LinkLostError: If one is silent, or has restarted or given way since `enable`. No more
                goals are then sent until `enable`.
        """
        goals, self._goals, self._checked_at = self._goals, {}, None
        states = self._read_states()
        faults = {j: fault for j in goals if (fault := self._fault(j, states[j], goals[j]))}
        if faults:
            self._halt({joint: states[joint] for joint in faults if states[joint].torque})
            joint, fault = next(iter(faults.items()))
            raise LinkLostError(f"{self._bus.named(joint)} {fault}")
        self._goals, self._checked_at = goals, time.monotonic()
        return states

    def read(self) -> dict[str, float]:
        """Measures every joint's position, in radians or metres."""
        return {j: self._position(j, state.reading) for j, state in self.states().items()}

    def enable(self) -> dict[str, float]:
        """Switches every servo's torque on where it stands, and returns those positions."""
        return self.enable_keeping_grips({}).positions

    def enable_keeping_grips(self, efforts: Mapping[str, float]) -> Enabled:
        """As `enable`, but a gripper that still presses within its `efforts` keeps its grip.

        A servo that holds near its old goal keeps that goal, so that a loaded arm does not sag.
        """
        self._goals, self._checked_at = {}, None
        self._store_changes()
        self._prepare_to_enable()
        old_goals, states = self._read_goals(), self._confirmed_states()
        goals, grips = {}, self._grips_in_force(efforts, states)
        for joint, state in states.items():
            if not state.torque:
                count = count_at_torque_on(self.settings[joint], state.reading)
            elif joint in grips or abs(old_goals[joint] - state.reading) <= NEAR:
                count = old_goals[joint]  # or a sagging joint would sink further at each enable
            else:
                count = state.reading
            goals[joint] = self._holding_goal(joint, count, limp=not state.torque)
        goals = self._switch_on(goals, [j for j in goals if not states[j].torque], grips)
        self._turns = {j: whole_turns(self._servos[j], goal) for j, goal in goals.items()}
        self._goals = goals
        return Enabled({j: self._position(j, goal) for j, goal in goals.items()}, grips)

    def write(self, positions: Mapping[str, float]) -> None:
        """Sends goals for these joint positions, in radians or metres. It must be enabled."""
        self._require_enabled()
        goals = {joint: self._goal(joint, position) for joint, position in positions.items()}
        self._send_goals(goals)
        self._goals.update(goals)

    def limit_effort(self, joint: str, share: float | None) -> bool:
        """Caps one servo's torque at a share of its stall torque, or with None lifts that cap.

        Returns:
            True, since every bus servo can do so.

        Raises:
            InputError: There is no such joint, or the share is not from 0 to 1.
        """
        self._require_joint(joint)
        if share is not None and not 0 <= share <= 1:
            raise InputError(f"an effort is a share of the stall torque, from 0 to 1, not {share}")
        self._require_enabled()
        self.states()  # a new limit would wipe out the sign of a restart
        self._limit_torques({joint: share})
        return True

    def release(self) -> None:
        """Switches every servo's torque off, so that the arm falls."""
        self._goals = {}
        self._bus.set(self.torque_register, dict.fromkeys(self._ids, 0), "let go")

    def health(self) -> list[Health]:
        """Reports on the link's lost requests, and on each servo's faults, heat and voltage."""
        link = self._bus.link
        values = {"requests": str(link.requests), "unanswered": str(link.unanswered)}
        poor = link.unanswered > 0.05 * link.requests
        message = f"{link.unanswered} of {link.requests} requests unanswered. Check the cables"
        report = [Health("link", WARN if poor else OK, message if poor else "ok", values)]
        conditions = self._read_conditions()
        for joint, servo in self._servos.items():
            if joint in conditions:
                settings = self.settings[joint]
                warnings = range_warnings(servo, settings)
                report.append(conditions[joint].health(joint, settings, warnings))
            else:
                report.append(Health(joint, ERROR, f"id {servo.id} does not answer"))
        link.requests = link.unanswered = 0
        return report

    def _read_settings(self) -> dict[str, Settings]:
        raise NotImplementedError

    def _read_states(self) -> dict[str, ServoState]:
        raise NotImplementedError

    def _read_goals(self) -> dict[str, int]:
        raise NotImplementedError

    def _read_conditions(self) -> dict[str, ServoCondition]:
        """Silent servos are left out."""
        raise NotImplementedError

    def _send_goals(self, goals: Mapping[str, int]) -> None:
        """Sends them in such a way that a servo which has restarted does not act on them."""
        raise NotImplementedError

    def _tune(self) -> None:
        """Gives the servos their file's gains and acceleration, without wearing their EEPROM."""
        raise NotImplementedError

    def _store(self, joint: str) -> None:
        """Writes a limp servo's `changes` to its EEPROM, one at a time and in their order."""
        settings = self.settings[joint]
        action = f"store its {settings.differs or 'settings'}"
        for register, value in settings.changes.items():
            self._bus.set(register, {joint: value}, action)

    def _prepare_to_enable(self) -> None:
        """May raise, before any goal is written."""

    @property
    def _bus(self) -> ServoGroup:
        if self._open is None:
            raise LinkLostError(f"{self._path} is not connected")
        return self._open

    def _require_enabled(self) -> None:
        if not self._goals:
            raise HardwareError("the servos are not enabled")

    def _require_joint(self, joint: str) -> None:
        if joint not in self._servos:
            raise UnknownNameError("joint", joint, self._servos)

    def _store_changes(self) -> None:
        """Makes the servos count as their file expects. Under torque, that would move them."""
        if not (pending := [joint for joint, found in self.settings.items() if found.changes]):
            return
        states = self._read_states()
        for joint in pending:
            if states[joint].torque and (differs := self.settings[joint].differs):
                raise HardwareError(
                    f"the {differs} of {self._bus.named(joint)} differs from the servo file's, and "
                    "changing it under torque would move the arm. Check that the file is this "
                    "arm's, then support the arm and switch its power off and on"
                )
        for joint in pending:
            if not states[joint].torque:
                self._store(joint)
        self.settings = self._read_settings()

    def _grips_in_force(
        self, efforts: Mapping[str, float], states: Mapping[str, ServoState]
    ) -> dict[str, float]:
        """The limits of the servos that are under torque, and limited to their effort or less."""
        grips = {}
        for joint, effort in efforts.items():
            limit, state = self.settings[joint].effort, states[joint]
            value = self._bus.get(limit.register, joint)
            if state.torque and not state.weakened and 0 < value <= limit.value(effort):
                grips[joint] = value / limit.stall
        return grips

    def _switch_on(
        self, goals: Mapping[str, int], limp: list[str], grips: Mapping[str, float]
    ) -> dict[str, int]:
        """Switches on the `limp` servos, and returns the goals that all then hold.

        Switching torque on can change a servo's count. So each is given no torque to turn with
        until it has been read again. After a failure they are left limp, as they were. All but
        those in `grips` end with their file's torque limit.
        """
        goals = dict(goals)
        try:
            self._limit_torques(dict.fromkeys(limp, 0.0))
            self._bus.set(self.goal_register, goals, "take its goal")
            if limp:
                self._bus.set(self.torque_register, dict.fromkeys(limp, 1), "switch torque on")
                states = self._confirmed_states()
                goals |= {j: self._holding_goal(j, states[j].reading, limp=True) for j in limp}
                self._bus.set(self.goal_register, goals, "take its goal")
            self._tune()
            self._limit_torques({joint: grips.get(joint) for joint in goals})
        except HardwareError:
            with suppress(HardwareError):
                self._bus.set(self.torque_register, dict.fromkeys(limp, 0), "let go")
                self._limit_torques(dict.fromkeys(limp, None))
            raise
        return goals

    def _holding_goal(self, joint: str, count: int, *, limp: bool) -> int:
        name = self._bus.named(joint)
        return holding_goal(name, self._servos[joint], self.settings[joint], count, limp=limp)

    def _limit_torques(self, shares: Mapping[str, float | None]) -> None:
        values = {}
        for joint, share in shares.items():
            limit = self.settings[joint].effort
            self._torque_limits[joint] = limit.value(share)
            values[joint] = {limit.register: limit.value(share)}
        self._bus.set_many(values, "take its torque limit")

    def _confirmed_states(self) -> dict[str, ServoState]:
        """A one-byte checksum lets some damage through, and these readings become goals."""
        last = self._read_states()
        for _ in range(ATTEMPTS):
            earlier, last = last, self._read_states()
            restless = [j for j in last if abs(last[j].reading - earlier[j].reading) > NEAR // 2]
            if not restless:
                return last
        raise HardwareError(
            f"{self._bus.named(*restless)} is moving. Hold the arm still to enable it"
        )

    def _fault(self, joint: str, state: ServoState, goal: int) -> str:
        if not state.torque:
            return "lost its torque: it restarted or shut down. Check the supply and the load"
        if state.torque_limit not in (None, self._torque_limits[joint]):
            return "restarted. Check the supply and the cables"
        if state.weakened and abs(state.reading - goal) > NEAR:
            return "gave way under overload or heat. Lighten its load"
        return ""

    def _halt(self, earlier: Mapping[str, ServoState]) -> None:
        """Tells servos that have failed to stay where they are, and stop pushing."""
        if not earlier:
            return
        with suppress(HardwareError):
            states = self._read_states()
            goals = {
                joint: self._holding_goal(joint, states[joint].reading, limp=False)
                for joint, before in earlier.items()
                # It may be moving fast, so a second reading only rules out a damaged one.
                if states[joint].torque and abs(states[joint].reading - before.reading) <= 3 * NEAR
            }
            self._bus.set(self.goal_register, goals, "take its goal")

    def _position(self, joint: str, count: int) -> float:
        servo = self._servos[joint]
        turns = self._turns[joint] if self._goals else whole_turns(servo, count)
        return servo.position(count - turns)

    def _goal(self, joint: str, position: float) -> int:
        self._require_joint(joint)
        servo, turns = self._servos[joint], self._turns[joint]
        last = self._goals[joint] - turns
        inside, wanted = servo.count(position), servo.zero + servo.scale * position
        # One that rests outside its range may stay there or move inward.
        count = min(max(wanted, min(inside, last)), max(inside, last))
        low, high = self.settings[joint].limits
        return min(max(round(count) + turns, low), high)
