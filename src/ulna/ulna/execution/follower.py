"""Turns trajectories into a command for each joint at each step, and says who has the joints.

Whatever it is sent, its commands keep the limits of position, speed and acceleration: it takes
only trajectories that do, joins them without a jump, and stops them by braking along their paths.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ulna.arm import Arm
from ulna.control.bounds.lead import lead_share
from ulna.errors import InputError
from ulna.execution.clock import Clock
from ulna.execution.coupled import coupling_flaw
from ulna.execution.grip import Grip, grips_of
from ulna.execution.outside import OutsideTrajectory
from ulna.execution.playback import Playback
from ulna.execution.progress import STALL_TIME, StallWatch, tolerance_scale
from ulna.execution.protocol import LEASE_TIME, OUTSIDER, SAG, Ending, Lease, Report, Signature
from ulna.execution.setpoints import Setpoints
from ulna.execution.taking_back import has_settled
from ulna.kinematics.linkage import Linkage
from ulna.statuses import MoveStatus
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.splicing import same_state, splice
from ulna.trajectory.trajectory import Trajectory
from ulna.trajectory.validation import Point, check_knots, flaw_of, read_points
from ulna.values import Array

# All in seconds.
MAX_STEP = 0.1  # after a late step the motion goes on from where it was, and does not catch up
FROZEN = 0.25  # after a step this late the joints have stopped, and start again from rest
ABANDONED = 2.0  # a motion whose lease ran out this long ago is ended
NO_DELAY = 0.1  # a stamp so little ahead is one of now, by a clock that is not quite this one
MAX_DELAY = 10.0  # a start further ahead than this is taken for a stamp from another clock
_REPORT_PERIOD, _IDLE_REPORT_PERIOD = 0.019, 1.0


class Follower:
    """Plays trajectories for the joints of `limits`, one step at a time. It starts disabled.

    Arrays have one number for each of those joints.

    Args:
        scale: What counts as a radian in each joint. Infinite for one that may be held back for
            good, as a gripper is by its object.
        epoch: Unlike that of any follower before it. It goes up whenever all motion is ended.
        grips: For the joints that are grippers.
        linkage: The couplings of the joints, if they have any.

    Attributes:
        message: What happened last.
    """

    def __init__(
        self,
        limits: MotionLimits,
        scale: Array,
        clock: Clock,
        epoch: int,
        grips: Sequence[Grip] = (),
        linkage: Linkage | None = None,
    ) -> None:
        self.linkage = linkage
        self.limits, self.epoch, self.grips = limits, epoch, tuple(grips)
        self.enabled, self.message = False, "waiting for enable"
        self._setpoints, self._sag = Setpoints(limits.joint_names, grips), np.zeros(len(scale))
        self._scale, self._clock, self._last_step = scale, clock, clock()
        self._measured: Array | None = None
        self._motions: list[Playback] = []  # oldest first
        self._past: deque[Playback] = deque(maxlen=200)  # so that a late lease opens none anew
        self._time, self._reported_at, self._outsiders = 0.0, -math.inf, 0
        self._reported: object = None

    @classmethod
    def of(cls, arm: Arm, limits: MotionLimits, clock: Clock, epoch: int) -> Follower:
        """Makes a follower for the joints of `limits`, which are the arm's and any gripper's."""
        names = limits.joint_names
        scale = np.where(np.isin(names, arm.joint_names), tolerance_scale(arm, names), np.inf)
        return cls(limits, scale, clock, epoch, grips_of(arm, limits), Linkage(arm.model, names))

    @property
    def q(self) -> Array:
        """The commanded positions."""
        return self._setpoints.commands()[0]

    @property
    def v(self) -> Array:
        """The commanded velocities."""
        return self._setpoints.commands()[1]

    @property
    def moving(self) -> bool:
        """Whether any trajectory plays or waits to, or any gripper's command is being eased."""
        playing = any(motion.trajectory or motion.pending for motion in self._motions)
        return playing or any(grip.moving for grip in self.grips)

    @property
    def holding(self) -> tuple[str, ...]:
        """The joints of the grippers that have closed on something."""
        return tuple(grip.gripper.joint for grip in self.grips if grip.holding)

    def planned(self, names: Sequence[str]) -> Array:
        """Where a trajectory for these joints would start."""
        return self._setpoints.planned[[self.limits.joint_names.index(name) for name in names]]

    def hold(self, q: Array) -> None:
        """Drops all motion at once, for servos that have let go or were found somewhere else."""
        self._end_all(Ending(MoveStatus.DISABLED, "the servos let go"))
        for motion in self._motions:
            motion.give_up_joints(motion.columns)
        self._setpoints.reset(q)
        self._sag, self._measured = 0 * q, None
        self._sweep()

    def disable(self, reason: str) -> None:
        """Brakes every motion, and takes no more until `enabled` is set again."""
        self.enabled, self.epoch, self.message = False, self.epoch + 1, reason
        self._end_all(Ending(MoveStatus.DISABLED, f"the arm is not enabled ({reason})"))

    def lease(self, lease: Lease) -> None:
        """Opens, renews or ends an owner's motion."""
        motion = self._find(lease.node, lease.claim) or self._open(lease)
        motion.mentioned_at = self._time
        if lease.until > self._time:
            motion.until = max(motion.until, lease.until)
        if lease.ended:
            motion.end(Ending(MoveStatus.ENDED, "its owner ended it"))
        if motion.over:
            self._reported = None  # its owner has missed that

    def receive(
        self, frame_id: str, names: Sequence[str], points: Sequence[Point], delay: float = 0.0
    ) -> bool:
        """Takes or refuses a trajectory's message. `delay` is how far ahead its stamp is."""
        signature = Signature.of(frame_id)
        try:
            if not self.enabled:
                raise InputError("the arm is not enabled; call the enable service")
            if signature.epoch not in (0, self.epoch):
                raise InputError("it was planned before the arm last halted")
            if not points:
                self.message = "halted by an empty trajectory"
                self._end_all(
                    Ending(MoveStatus.DISPLACED, "a trajectory from outside Ulna halted the arm")
                )
                self._register(self._outsider(self.limits.joint_names, frame_id))
                return True
            stated = read_points(names, points, self.limits.joint_names)
            if signature.claim:
                return self.follow(signature, stated.shifted(signature.origin))
            self.follow_outsider(
                OutsideTrajectory(stated, len(points[0].velocities) > 0), frame_id, delay
            )
        except InputError as error:
            if signature.claim:
                return self._refuse(signature, str(error))
            refused = self._outsider((), frame_id)
            refused.ending, refused.over, refused.refused = (
                Ending(MoveStatus.REFUSED, str(error)),
                True,
                1,
            )
            self._register(refused)
            self.message = f"refused a trajectory: {error}"
            return False
        return True

    def follow(self, signature: Signature, trajectory: Trajectory) -> bool:
        """Takes or refuses a trajectory that begins or continues a leased motion."""
        motion = self._find(signature.node, signature.claim)
        if motion is None or motion.ending:
            return False  # it was under way when the motion ended, as the reports have said
        if signature.number <= max(motion.taken, motion.refused):
            return signature.number == motion.taken
        if motion.waiting or trajectory.joint_names != motion.limits.joint_names:
            return self._refuse(signature, "its sender does not have those joints")
        q, limits = self._setpoints.planned[motion.columns], motion.limits
        if flaw := flaw_of(trajectory, limits) or self._binding(trajectory):
            return self._refuse(signature, flaw)

        running = motion.trajectory or Trajectory.at_rest(limits.joint_names, q, motion.time)
        if not motion.trajectory and same_state(
            running, motion.time, trajectory, float(trajectory.times[0])
        ):
            motion.blocked = False
            motion.play(trajectory, self._wanted_rate(motion))
        elif motion.blocked:  # the rest of what the finger's contact has cut short
            if not motion.trajectory:
                motion.time = trajectory.duration
            motion.taken = signature.number
            return True
        elif (spliced := splice(running, motion.time, trajectory, limits)) and not self._binding(
            spliced
        ):
            motion.trajectory = spliced
        else:
            return self._refuse(signature, "it came too late, or starts where the arm is not")
        motion.taken, self.message = signature.number, "accepted a trajectory"
        return True

    def follow_outsider(
        self, outside: OutsideTrajectory, label: str, delay: float, keeps_joints: bool = False
    ) -> Playback:
        """Plays a trajectory from another program, after `delay` seconds.

        It takes over joints that move if it can, and otherwise waits for them to brake. Raises
        InputError, and disturbs nothing, if it is refused. `keeps_joints` is as in `Playback`.
        """
        if delay > MAX_DELAY:
            raise InputError(f"its stamp is {delay:.0f} s ahead; a zero stamp means now")
        motion = self._outsider(outside.stated.joint_names, label)
        own, setpoints = motion.columns, self._setpoints
        q, v = setpoints.planned[own], setpoints.planned_velocity[own]
        check_knots(outside.stated, motion.limits.around(q))
        fitted = outside.fitted(q, v, motion.limits)
        if self.linkage:
            from_rest = outside.fitted(q, 0 * q, motion.limits) if v.any() else fitted
            assert from_rest
            if binding := self._binding(from_rest):
                raise InputError(binding)
            if fitted and v.any() and self._binding(fitted):
                fitted = None  # only the way across binds, so the joints brake first
        rate = self._wanted_rate(motion)
        at_once = fitted and delay <= NO_DELAY and (rate > 0 or not v.any())

        for other in [other for other in self._motions if other.overlaps(motion)]:
            other = self._part_of(other, motion.columns)
            other.end(OUTSIDER)
            if at_once:
                other.give_up_joints(motion.columns)
        motion.taken, motion.keeps_joints, self.message = 1, keeps_joints, "accepted a trajectory"
        if fitted and at_once:
            motion.play(fitted, 1.0 if v.any() else rate)
        else:
            motion.pending, motion.starts_at = outside, self._time + delay
        if fitted and (seconds := fitted.duration - motion.time) > 1.1 * outside.stated.duration:
            self.message = f"slowed a trajectory to {seconds:.3g} s, to keep the joints' limits"
        self._register(motion)
        return motion

    def step(self, measured: Array | None = None) -> None:
        """Moves the commands on to the clock's time. `measured` is None if that is not known."""
        now = self._clock()
        seconds, self._last_step = max(now - self._last_step, 0.0), now
        self._time, self._measured = self._time + seconds, measured
        if seconds > FROZEN:
            self._setpoints.halt()
            for motion in self._motions:
                motion.rate = 0.0
        elif seconds:
            self._advance(min(seconds, MAX_STEP))
        for index, motion in enumerate(self._motions):
            self._supervise(motion, self._motions[:index])
        if measured is not None and not self._motions:
            self._sag = np.clip(self.q - measured, -SAG * self._scale, SAG * self._scale)
        self._sweep()

    def report(self) -> Report | None:
        """A report, if there is news or one is due."""
        phases = [(motion.claim, motion.phase, motion.refused) for motion in self._motions]
        news = self.epoch, self.enabled, self.holding, phases, self._measured is None
        period = _REPORT_PERIOD if self._motions else _IDLE_REPORT_PERIOD
        if news == self._reported and self._time < self._reported_at + period:
            return None
        self._reported, self._reported_at = news, self._time
        lately = [motion for motion in self._past if motion.mentioned_at > self._time - 1]
        # A stream from outside leaves a motion behind for each of its messages.
        lately = [m for m in lately if m.node] + [m for m in lately if not m.node][-3:]
        states = tuple(motion.state() for motion in (*lately, *self._motions))
        commands = dict(zip(self.limits.joint_names, self.q.tolist(), strict=True))
        state = self._time, self.epoch, self.enabled, self.message
        return Report(*state, commands, states, self.holding, self._measured is not None)

    def _advance(self, seconds: float) -> None:
        setpoints = self._setpoints
        for motion in self._motions:
            if motion.trajectory:
                setpoints.plan(motion, *motion.advance(seconds, self._wanted_rate(motion)))
        news = setpoints.step(seconds, self._motions, self._measured, self.enabled)
        if news and self.enabled:  # it must not hide why the arm is not
            self.message = news

    def _find(self, node: str, claim: int) -> Playback | None:
        for motions in (self._motions, self._past):
            for motion in reversed(motions):
                if motion.claim == claim and motion.node == node:
                    return motion
        return None

    def _new(self, node: str, claim: int, names: Sequence[str], label: str = "") -> Playback:
        columns = [self.limits.joint_names.index(name) for name in names]
        return Playback(node, claim, self.limits.of_joints(names), columns, label)

    def _outsider(self, names: Sequence[str], label: str) -> Playback:
        self._outsiders += 1
        return self._new("", self._outsiders, names, label)

    def _register(self, motion: Playback) -> None:
        self._motions.append(motion)
        self._supervise(motion, self._motions[:-1])
        self._sweep()

    def _open(self, lease: Lease) -> Playback:
        """The higher claim has the joints, in whichever order two leases come."""
        names = [name for name in lease.joint_names if name in self.limits.joint_names]
        motion = self._new(lease.node, lease.claim, names)
        motion.until = self._time + LEASE_TIME
        motion.max_lead, motion.tolerance = lease.max_lead, lease.tolerance
        rivals = [other for other in self._motions if other.overlaps(motion) and not other.ending]
        newer = [m.node for m in rivals if m.node and (m.claim, m.node) > (lease.claim, lease.node)]
        if not self.enabled or lease.epoch != self.epoch:
            motion.ending = Ending(MoveStatus.DISABLED, f"the arm was halted ({self.message})")
        elif unknown := [name for name in lease.joint_names if name not in names]:
            motion.ending = Ending(MoveStatus.REFUSED, f"no servo drives {', '.join(unknown)}")
        elif not (names and lease.node and lease.max_lead > 0 and lease.tolerance >= 0):
            motion.ending = Ending(
                MoveStatus.REFUSED, "its lease lacks a name, joints or tolerances"
            )
        elif newer:
            motion.ending = Ending(MoveStatus.DISPLACED, f"{newer[0]} took the arm")
        else:
            only_grippers = self._setpoints.grips.keys() >= set(motion.columns)
            for rival in rivals:
                loser = self._part_of(rival, motion.columns) if only_grippers else rival
                loser.end(Ending(MoveStatus.DISPLACED, f"{lease.node} took the arm"))
        motion.over = bool(motion.ending) and (bool(rivals) or not names)
        self._register(motion)
        return motion

    def _part_of(self, motion: Playback, columns: list[int]) -> Playback:
        """What must end, for these joints to be free. The rest of an outsider carries on."""
        if motion.node or motion.ending or set(motion.columns) <= set(columns):
            return motion
        self._motions.append(motion.split_off(columns))
        return self._motions[-1]

    def _refuse(self, signature: Signature, reason: str) -> bool:
        motion = self._find(signature.node, signature.claim)
        if motion and not motion.ending:
            motion.refused, motion.refusal = max(motion.refused, signature.number), reason
            self.message = f"refused a trajectory: {reason}"
        return False

    def _end_all(self, ending: Ending) -> None:
        for motion in self._motions:
            motion.end(ending)

    def _wanted_rate(self, motion: Playback) -> float:
        """Less than 1 while the arm trails its commands, so that a slow arm arrives late."""
        if motion.taking_back:
            return 1.0
        if motion.ending or motion.blocked or self._time > motion.until:
            return 0.0
        if self._measured is None:
            return 1.0
        own, setpoints = motion.columns, self._setpoints
        lead, v = np.abs(setpoints.planned - self._measured)[own], setpoints.planned_velocity[own]
        rate = float(lead_share(lead, v, motion.max_lead * self._scale[own]).min())
        return min(rate, setpoints.finger_rate(motion, self._measured))

    def _supervise(self, motion: Playback, older: Sequence[Playback]) -> None:
        """Moves a motion on to its next phase."""
        if self._time > motion.until + ABANDONED and not motion.ending:
            motion.ending = Ending(MoveStatus.SILENT, f"no lease came in time from {motion.node}")
        if motion.over or (
            motion.waiting and any(not o.over and o.overlaps(motion) for o in older)
        ):
            return
        motion.finger_busy = self._setpoints.unsettled(motion)
        if motion.ending:
            motion.pending = None
            motion.over = not motion.trajectory and (motion.waiting or self._at_rest(motion))
        elif motion.node:
            if motion.waiting and not motion.finger_busy:
                motion.waiting, motion.limits = False, motion.limits.around(self.q[motion.columns])
        elif motion.pending:
            if self._time >= motion.starts_at:
                self._start_pending(motion, motion.pending)
        elif not motion.trajectory:
            if not motion.keeps_joints:
                motion.ending = Ending(MoveStatus.ENDED, "it ran to its end")
        elif self._stalled(motion):
            self.message = "ended a trajectory, because the arm stalled"
            motion.ending = Ending(MoveStatus.STALLED, "the arm stalled")

    def _start_pending(self, motion: Playback, outside: OutsideTrajectory) -> None:
        q = self._setpoints.planned[motion.columns]
        try:
            fitted = outside.fitted(q, 0 * q, motion.limits)
        except InputError as error:
            motion.ending = Ending(MoveStatus.REFUSED, str(error))
            return
        assert fitted
        if binding := self._binding(fitted):
            motion.ending = Ending(MoveStatus.REFUSED, binding)
        else:
            motion.play(fitted, self._wanted_rate(motion))

    def _binding(self, trajectory: Trajectory) -> str:
        if not self.linkage:
            return ""
        return coupling_flaw(self.linkage, trajectory, self._setpoints.planned, self._motions)

    def _stalled(self, motion: Playback) -> bool:
        if self._measured is None:
            return False
        own = motion.columns
        watch = motion.stall_watch or StallWatch(self._scale[own], SAG, self._clock)
        motion.stall_watch, q = watch, self.q[own]
        return watch.stalled_for(self._measured[own], place=q, due=q) > STALL_TIME

    def _at_rest(self, motion: Playback) -> bool:
        """Whether the joints have reached the last command of a motion that is ending."""
        if motion.finger_busy:
            return False
        if self._measured is None or motion.taking_back:
            return True
        own = motion.columns
        q, measured, sag = self._setpoints.planned[own], self._measured[own], self._sag[own]
        return has_settled(motion, q, measured, sag, self._scale[own], self._clock)

    def _sweep(self) -> None:
        if over := [motion for motion in self._motions if motion.over]:
            for motion in over:
                motion.mentioned_at = self._time
            self._past.extend(over)
            self._motions = [motion for motion in self._motions if not motion.over]
            self._reported = None
