"""The velocity controller: a `ControlLaw`, and the state that it steps."""

from __future__ import annotations

from ulna.arm import Arm
from ulna.control.axes import ControlledAxes
from ulna.control.bounds.acceleration import AccelerationBound
from ulna.control.bounds.collision import CollisionBound
from ulna.control.bounds.elbow import ElbowBound
from ulna.control.bounds.jerk import JerkBound
from ulna.control.bounds.lead import LeadBound
from ulna.control.bounds.linkage import LinkageBound
from ulna.control.bounds.position import PositionBound
from ulna.control.bounds.speed import SpeedBound
from ulna.control.commands import Command, Detour, Pace, Track, Twist
from ulna.control.law import ControlLaw, State
from ulna.control.shortfall import Shortfall, StepOutcome
from ulna.control.singularity import way_out
from ulna.control.unwinding import Unwinder
from ulna.ik.goals import Free
from ulna.kinematics.native import Cause, Hindrance
from ulna.preferences import Prefer, as_preference
from ulna.statuses import MoveStatus
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array, JointValues, as_positive

_FULL_PACE = Pace()
# Looked up once, since a member of an enum is slow to find and every step needs this one.
_NO_DETOUR = MoveStatus.NONE
_LIMITS: dict[int, MoveStatus] = {
    Cause.NONE: MoveStatus.NONE,
    Cause.SPEED: MoveStatus.SPEED_LIMIT,
    Cause.ACCELERATION: MoveStatus.ACCELERATION_LIMIT,
    Cause.POSITION: MoveStatus.POSITION_LIMIT,
    Cause.SINGULARITY: MoveStatus.SINGULARITY,
    Cause.LAGGING: MoveStatus.LAGGING,
    Cause.COLLISION: MoveStatus.COLLISION,
    Cause.UNREACHABLE: MoveStatus.UNREACHABLE,
}


class VelocityController:
    """Turns twists, goals and jogs into joint motion that keeps every limit.

    It integrates its own commands, `q` and `v`, so a sagging arm does not creep.

    Args:
        arm: The arm.
        q: Where the arm rests. By default, at home.
        axes: Those of the tip to control, such as "x y rz". By default, those that the arm has.
        prefer: What spare joints do, as for `Arm.ik`.
        max_lead: Radians by which the commands may run ahead of the measured joints.
        defaults: The limits of joints that have none stated.
        avoid_collisions: Whether to keep away from obstacles, and from itself.
        margin: Metres from obstacles. By default, 1% of the arm's size.
        unwind: Whether it may change posture by itself, to get out of a dead end.

    Attributes:
        state: What the next step starts from. Assign an earlier one to go back to it.
    """

    def __init__(
        self,
        arm: Arm,
        q: JointValues | None = None,
        *,
        axes: Free | None = None,
        prefer: Prefer | None = None,
        max_lead: float = 0.25,
        defaults: Defaults | None = None,
        avoid_collisions: bool = False,
        margin: float | None = None,
        unwind: bool = True,
    ) -> None:
        self.guard = CollisionBound(arm.collider, margin) if avoid_collisions else None
        self.arm, self.axes = arm, ControlledAxes(arm, axes)
        self.limits = limits = MotionLimits.of(arm.model, arm.joint_names, defaults)
        bounds = (
            PositionBound(limits),
            SpeedBound(limits),
            AccelerationBound(limits),
            JerkBound(limits),
            LinkageBound(arm.linkage),
            ElbowBound(arm),
            LeadBound(arm, as_positive(max_lead, "max_lead", infinite=True)),
        )
        self._law = ControlLaw(arm, bounds, self.axes, as_preference(prefer, arm))
        self._unwinder, self._unwinds = Unwinder(self._law, limits), unwind
        self._culprits = (*arm.joint_names, *(bound.name for bound in arm.linkage.bounds))
        self.reset(arm.home if q is None else q)

    def reset(
        self, q: JointValues, v: JointValues | None = None, a: JointValues | None = None
    ) -> None:
        """Takes over an arm that has these positions, velocities and accelerations."""
        self.state = self._law.start(q, v, a)
        self._command: Command | None = None
        self._detour, self._unwinder.posture = MoveStatus.NONE, None

    @property
    def q(self) -> Array:
        """The commanded positions, in radians or metres.

        To assign to it moves them there at once.
        """
        return self.state.q

    @q.setter
    def q(self, q: JointValues) -> None:
        self.reset(q, self.state.v, self.state.a)

    @property
    def v(self) -> Array:
        """The commanded velocities, in rad/s or m/s."""
        return self.state.v

    @v.setter
    def v(self, v: JointValues) -> None:
        self.reset(self.state.q, v)

    @property
    def moving(self) -> bool:
        """Whether any joint has a velocity or an acceleration."""
        return bool(self.state.v.any() or self.state.a.any())

    def step(self, command: Command | None, dt: float, measured: JointValues | None = None) -> Pace:
        """Advances `q` and `v` by one step of time.

        Args:
            command: A `Twist`, a `JointJog` or a `Track`. None brakes the arm.
            dt: The step's length in seconds, at most 0.06.
            measured: Where the joints really are, if the commands are to wait for them.

        Returns:
            The share of the command that was followed, and what kept that below 1.

        Raises:
            InputError: An argument is malformed. Nothing has changed then.
        """
        before, guard = self.state, self.guard
        surroundings = guard.around(before.q) if guard else None
        after, detour = self._law.step(before, command, dt, measured, surroundings), _NO_DETOUR
        if after.pace is None and self._unwinder.posture is None:
            self.state, self._command, self._detour = after, command, detour
            return _FULL_PACE

        if (velocities := self._instead(command, before, after)) is not None:
            detour = MoveStatus.UNWINDING if isinstance(command, Track) else MoveStatus.SINGULARITY
            after = self._law.step(before, velocities, dt, measured, surroundings)
            self._unwinder.give_up_if_blocked(after)
        self.state, self._command, self._detour = after, command, detour
        return Pace(0.0, detour) if detour else self._pace_of(after.pace)

    def check(self, track: Track) -> None:
        """Raises InputError unless the arm has a link for each of a command's goals."""
        self._law.check(track)

    @property
    def shortfall(self) -> Shortfall:
        """What the last step gave up of its command, by how much, and why."""
        return self.outcome.shortfall()

    @property
    def outcome(self) -> StepOutcome:
        """How the last step went, for a caller that may want its `shortfall` later."""
        bodies = self.guard.checker.layout if self.guard else None
        return StepOutcome(self._law, self.state, self._command, self._detour, bodies)

    def coast(self, seconds: float) -> None:
        """Notes that the arm went on as `tail` had it, because no step came in time."""
        self.state = self._law.coast(self.state, seconds)

    def tail(self) -> Trajectory:
        """The trajectory to follow if no more is heard: it runs on a little, and brakes to rest.

        If it is braking already it does not run on, or each late step would put the stop off.
        """
        return self._law.tail(self.state)

    def _instead(self, command: Command | None, before: State, after: State) -> Detour | None:
        """What the joints should do in place of a command that leads nowhere, if anything."""
        unwinder = self._unwinder
        if isinstance(command, Track):
            if unwinder.posture is not None:
                return unwinder.steer(before, command)
            if after.position and self._unwinds:
                unwinder.watch(after, command, self.guard)
            return None
        unwinder.posture = None
        if isinstance(command, Twist) and after.pace and after.pace.cause == Cause.STUCK_SINGULAR:
            return way_out(self.arm, self.axes, before.q, command)
        return None

    def _pace_of(self, hindrance: Hindrance | None) -> Pace:
        if hindrance is None:
            return _FULL_PACE
        if self.guard and hindrance.other >= 0:
            self.guard.note(hindrance)
        is_of_a_joint = hindrance.culprit >= 0 and hindrance.other < 0
        joint = self._culprits[hindrance.culprit] if is_of_a_joint else ""
        return Pace(hindrance.amount, _LIMITS[hindrance.cause], joint)
