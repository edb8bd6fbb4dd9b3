"""Resolved-rate control in closed loop.

A reference pose moves with the command, and the joints follow it by

    q̇ = J⁺ (ẋ + K e),    J⁺ = Jᵀ (J Jᵀ + λ² I)⁻¹,

so an axis that is not commanded is held. Limits never bend the motion: they slow the reference
and the joints together. Every step ends in a state from which the arm can still stop.
"""

from __future__ import annotations

import math

import numpy as np

from ulna.arm import Arm
from ulna.collision.guard import Guard
from ulna.control.axes import ControlledAxes
from ulna.control.commands import Command, JointJog, Pace, Track, Twist
from ulna.control.governor import BRAKING_SHARE, LOOK_AHEAD, MARGIN, Governor, lead_share
from ulna.control.reference import Reference
from ulna.errors import InputError
from ulna.geometry import norm, rotation_vector_of
from ulna.ik.goals import Free
from ulna.preferences import Prefer, as_preference
from ulna.trajectory.braking import brake_in_line
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array, JointValues, as_positive

GAIN = 20.0  # K, a second
DAMPING = 1e-4  # λ, with lengths in arm sizes
# The arm stops short of where the tool would move this little for each radian of the joints.
LEAST_YIELD = 2e-3
MAX_ERROR = 2e-3  # the reference never leads the tool by more; in arm sizes
TRACKING_TIME = 0.09  # seconds in which a small gap to a tracked pose falls by 1/e
ESCAPE_SPEED = 0.2  # rad/s, out of an exact singularity


class VelocityController:
    """It integrates its own commands, `q` and `v`, so a sagging arm does not creep.

    `max_lead` bounds how far they may run ahead of the measured joints, in radians. With
    `avoid_collisions` it stops `margin` metres short of an obstacle; by default, 1% of its size.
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
    ) -> None:
        self.guard = Guard(arm.collider, margin) if avoid_collisions else None
        self.arm, self.axes = arm, ControlledAxes(arm, axes)
        self.limits = MotionLimits.of(arm.model, arm.joint_names, defaults)
        self._governor = Governor(self.limits, arm.linkage)
        self._preference = as_preference(prefer, arm)
        self._max_lead = as_positive(max_lead, "max_lead", infinite=True) * arm.joint_scale
        self._mobility, self._no_bend = arm.joint_scale**2, [0.0] * arm.dof
        self._damping = DAMPING**2 * np.eye(len(self.axes.names))
        directions, origins = arm.chain().axes(arm.home)
        turning = np.array([not stage.joint.slides for stage in arm.chain().stages], bool)
        upright = turning & (np.abs(directions[:, 2]) > 0.99)
        self._centre = origins[upright][0] if upright.any() else np.zeros(3)
        self.reset(arm.home if q is None else q)

    def reset(self, q: JointValues, v: JointValues | None = None) -> None:
        """Takes over an arm in this state."""
        self.q = self.arm.configuration(q).copy()
        self.v = np.zeros(self.arm.dof) if v is None else self.arm.rates(v, "v").copy()
        self._reference: Reference | None = None
        self._braking = self._near_wall = False

    @property
    def moving(self) -> bool:
        return bool(self.v.any())

    def step(self, command: Command | None, dt: float, measured: JointValues | None = None) -> Pace:
        """Advances `q` and `v` by dt seconds. No command brakes along the path."""
        if not 0 < dt <= LOOK_AHEAD:
            raise InputError(f"dt must be above 0 and at most {LOOK_AHEAD} s, not {dt!r}")
        if not (measured is None or isinstance(measured, np.ndarray)):
            measured = self.arm.configuration(measured, "the measured joints")
        if isinstance(command, JointJog) or (
            self._reference is None and (not command or command.is_zero)
        ):
            self._reference = None
            wanted = command.values if isinstance(command, JointJog) else 0 * self.v
            pace = self._pace(wanted, self._no_bend, [], dt, measured)
            self._accelerate(self.v, pace.scale * wanted, dt)
            return pace
        if not isinstance(command, Twist | Track | None):
            raise InputError(f"a command is a Twist, a JointJog, a Track or None, not {command!r}")
        return self._cartesian_step(command, dt, measured)

    def coast(self, seconds: float) -> None:
        """Notes that the arm ran on as `tail` had it, because no step came in time."""
        self.q = self.q + seconds * self.v
        if self._reference:
            self._reference.advance(self._reference.rate, seconds)

    def tail(self) -> Trajectory:
        """What the arm does if it hears no more: it runs on a little, and brakes to rest.

        If it is braking already it does not run on, or each late step would put the stop off.
        """
        q, v = self.q, self.v
        spare = self._governor.time_to_spare(q.tolist(), v.tolist())
        on = 0.0 if self._braking or self._near_wall else min(LOOK_AHEAD, spare)
        rows = [(0.0, q, v), (on, q + on * v, v)] if on > 1e-3 else [(0.0, q, v)]
        stop = brake_in_line(rows[-1][1], v, self.limits, MARGIN)
        rows.append((rows[-1][0] + stop.duration, stop.positions[-1], 0 * v))
        if rows[-1][0] < LOOK_AHEAD - 1e-3:
            rows.append((LOOK_AHEAD, *rows[-1][1:]))
        times, positions, velocities = map(np.array, zip(*rows, strict=True))
        positions = positions if spare > 2 * LOOK_AHEAD else self._no_further_out(positions)
        return Trajectory(self.arm.joint_names, times, positions, velocities)

    def _no_further_out(self, q: Array) -> Array:
        """A move taken over just before it ends on a limit may have less than a step to stop in."""
        limits = self.limits.around(self.q)
        return np.clip(q, limits.lower, limits.upper)

    def _cartesian_step(
        self, command: Twist | Track | None, dt: float, measured: Array | None
    ) -> Pace:
        arm, ahead = self.arm, self.q + dt * self.v
        pose, J = arm.fk(self.q), arm.jacobian(ahead)
        rows, weighted = self.axes.rows(J)
        if self._reference is None:
            self._reference = Reference(pose, arm.jacobian(self.q) @ self.v, self._centre)
        reference, walls = self._reference, []
        error = reference.error(pose)
        if (lead := norm(weighted @ error)) > MAX_ERROR or not self.axes.all_six:
            error = (rows @ error) @ rows * min(1.0, MAX_ERROR / (lead + 1e-300))
            reference.place(pose, error)

        if isinstance(command, Track):
            reference.use_frame("base")
            gap = (rows @ reference.gap_to(command)) @ rows
            rate = gap / TRACKING_TIME if norm(weighted @ gap) > 1e-8 else 0 * gap
            walls.append((TRACKING_TIME, ""))
        elif command and not command.is_zero:
            reference.use_frame(command.frame)
            rate = command.values
        else:
            rate = np.zeros(6)

        asked, pull = reference.in_base(rate, dt), min(GAIN, 0.4 / dt) * error
        missing = reference.in_base(reference.rate, dt) + pull - J @ self.v
        J_task, task = weighted @ J, np.array([asked, pull, missing]) @ weighted.T
        moved = J_task * self._mobility
        J_plus = moved.T @ np.linalg.inv(moved @ J_task.T + self._damping)
        path, correction, catch_up = task @ J_plus.T
        pace, wanted, keep = Pace(), 0 * path, self.v + catch_up
        if (size := norm(task[0])) > 1e-12:
            lost = task[0] - J_task @ path
            if norm(lost) > 0.05 * size:
                return self._leave_singularity(J_task, weighted, lost, path, size, dt, measured)
            bend, wall = self._look_along(ahead, J, J_plus @ weighted, path, size)
            path = path + self._spare_motion(J_task, J_plus, path) if self._preference else path
            if (along := self._governor.along_limits(self.q.tolist(), path.tolist())) is not None:
                path, correction, keep = along @ path, along @ correction, along @ keep
            pace = self._pace(path, bend, [*walls, wall], dt, measured)
            if pace.scale:
                wanted = pace.scale * path + correction

        share, kept = self._accelerate(keep, wanted, dt)
        reference.advance(
            kept * (reference.rate + share * (pace.scale * rate - reference.rate)), dt
        )
        return pace

    def _look_along(
        self, q: Array, J: Array, resolve: Array, path: Array, size: float
    ) -> tuple[list[float], tuple[float, str]]:
        """How the joint velocities change along the path, and when they would grow without bound.

        Near a singularity, 1 / |q̇| falls in a straight line to zero as the joints approach it.
        """
        scaled = path / self.arm.joint_scale
        speed = norm(scaled)
        h = 1e-5 / speed
        bend = resolve @ ((J - self.arm.jacobian(q + h * path)) @ path) / h
        growth = float(scaled @ (bend / self.arm.joint_scale)) / speed**2
        room = (1 - LEAST_YIELD * speed / size) / growth if growth > 0 else math.inf
        return bend.tolist(), (room, "singularity")

    def _spare_motion(self, J: Array, J_plus: Array, path: Array) -> Array:
        assert self._preference
        downhill = -self._mobility * self._preference.gradient(self.arm, self.q)
        spare = downhill - J_plus @ (J @ downhill)
        # No faster than the commanded motion, and never what takes a joint to its limit.
        spare *= min(1.0, norm(path) / (norm(spare) + 1e-12))
        room = np.where(spare > 0, self.limits.upper - self.q, self.q - self.limits.lower)
        return np.asarray(spare * np.clip((room / (np.abs(spare) + 1e-12)).min() - 0.3, 0, 1))

    def _leave_singularity(
        self,
        J: Array,
        weighted: Array,
        lost: Array,
        path: Array,
        size: float,
        dt: float,
        measured: Array | None,
    ) -> Pace:
        """Part of the command is a motion that the arm cannot make from here.

        A stretched elbow can still make it by bending first, unless it points out of reach.
        Otherwise the arm makes the part that it can, which takes it out of the singularity.
        """
        arm, pose, nudge = self.arm, self.arm.fk(self.q), 0.05
        _, strengths, Vt = np.linalg.svd(J * arm.joint_scale)
        idle = Vt[int((strengths > 20 * DAMPING).sum()) :] * arm.joint_scale
        gains = {}
        for direction in (*idle, *-idle):
            moved = arm.fk(q := self.q + nudge * direction)
            turn = rotation_vector_of(moved[:3, :3] @ pose[:3, :3].T)
            gain = float(lost @ weighted @ [*(moved - pose)[:3, 3], *turn]) / norm(lost) / nudge**2
            inside = ((arm.lower <= q) & (q <= arm.upper)) | (np.abs(direction) < 1e-3)
            gains[gain if inside.all() else min(gain, 0.0)] = direction
        wanted = path * (norm(lost) < 0.95 * size and min(gains, default=0) > -0.01)
        if max(gains, default=0) > 0.01:
            wanted = ESCAPE_SPEED * gains[max(gains)]
        wanted = np.where(np.abs(wanted) < 1e-3 * np.abs(wanted).max(), 0.0, wanted)
        self._reference = None
        scale = self._pace(wanted, self._no_bend, [], dt, measured).scale
        self._accelerate(self.v, scale * wanted, dt)
        return Pace(0.0, "singularity")

    def _pace(
        self,
        path: Array,
        bend: list[float],
        walls: list[tuple[float, str]],
        dt: float,
        measured: Array | None,
    ) -> Pace:
        pace = self._governor.pace(self.q.tolist(), path.tolist(), bend, walls, dt)
        if self.guard and pace.scale:
            stopping = self._governor.stop_time(path.tolist()) * pace.scale / BRAKING_SHARE
            horizon = pace.scale * (LOOK_AHEAD + 2 * dt + stopping / 2)
            if (time := self.guard.time_to_margin(self.q, path, horizon)) < horizon:
                walls = [*walls, (time, "collision")]
                pace = self._governor.pace(self.q.tolist(), path.tolist(), bend, walls, dt)
        self._near_wall = pace.limit in ("collision", "singularity")
        if measured is None:
            return pace
        shares = lead_share((self.q - measured) * np.sign(path), self.v, self._max_lead)
        j = int(shares.argmin())
        share = float(shares[j])
        if share == 1:
            return pace
        return Pace(
            pace.scale * (share if share > 0.01 else 0.0), "lagging", self.arm.joint_names[j]
        )

    def _would_jam(self, q: list[float], v: list[float]) -> bool:
        """Whether running on and braking from this state would part a loop, or bind a linkage.

        The governor takes followers to move in a straight line, which passive joints do not.
        """
        arm, half_stop = self.arm, self._governor.stop_time(v) / 2

        def after(seconds: float) -> Array:
            return np.array([x + seconds * speed for x, speed in zip(q, v, strict=True)])

        if arm.linkage and arm.linkage.binds(after(LOOK_AHEAD + half_stop), self.q):
            return True
        return not arm.assembles(after(2 * LOOK_AHEAD + half_stop))

    def _accelerate(self, keep: Array, wanted: Array, dt: float) -> tuple[float, float]:
        """Moves the joints. Returns the shares of the change made and of the speed kept."""
        governor, before = self._governor, self.v.tolist()
        v, share = governor.blend(before, keep.tolist(), wanted.tolist(), dt)
        q, kept = (
            [x + dt * (a + b) / 2 for x, a, b in zip(self.q.tolist(), before, v, strict=True)],
            1.0,
        )
        if governor.time_to_spare(q, v) < dt or self._would_jam(q, v):
            share, kept = 0.0, max(1 - dt / (governor.stop_time(before) + 1e-300), 0.0)
            v = [kept * speed for speed in before]
            q = [x + dt * (a + b) / 2 for x, a, b in zip(self.q.tolist(), before, v, strict=True)]
            q = self._no_further_out(np.array(q)).tolist()
        self._braking = share < 1 and governor.stop_time(v) < governor.stop_time(before)
        self.q, self.v = np.array(q), np.array(v)
        return share, kept
