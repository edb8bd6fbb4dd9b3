"""One step of velocity control, as a pure function of a state and a command.

A twist is followed by resolved-rate control in closed loop, q̇ = J⁺ (ẋ + K e). Bounds slow it as a
whole, so the tool keeps its line. A tracked goal is a least-squares problem in strict order: the
bounds, then position, then orientation, then posture. Every step ends in a state from which the arm
can still stop within all of its bounds. The arithmetic is in native/control/.
"""

from __future__ import annotations

import copyreg
import numbers
from collections.abc import Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ulna.control.axes import EVERY_AXIS, ControlledAxes
from ulna.control.bounds import ControlBound
from ulna.control.bounds.collision import Surroundings
from ulna.control.commands import Command, Detour, JointJog, Track, Twist
from ulna.errors import InputError, listed
from ulna.geometry import as_pose
from ulna.ik.tracking import Tracker
from ulna.kinematics import Kinematics, native
from ulna.kinematics.chain import Chain
from ulna.kinematics.native import LOOK_AHEAD, CommandKind
from ulna.preferences import Preference
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array, JointValues, as_amount, as_vector

State: TypeAlias = native.ControlState
_Links: TypeAlias = tuple[str | None, ...]
_MET = 1e-5  # in arm sizes, within which IK has met a position
_MOST_LINK_LISTS = 32  # for which a native step is kept


class ControlLaw:
    """One step of velocity control, as a pure function of a state and a command.

    It never changes, so the same state and command always give the same next state.

    Args:
        axes: Of the tip.
        preference: What spare joints do. Without one, they do not drift under a tracked goal.
    """

    def __init__(
        self,
        arm: Kinematics,
        bounds: Sequence[ControlBound],
        axes: ControlledAxes,
        preference: Preference | None = None,
    ) -> None:
        self.arm, self.bounds, self.axes, self.preference = arm, tuple(bounds), axes, preference
        self._table = native.BoundTable(arm.dof, len(arm.passive_joints))
        for bound in self.bounds:
            bound.add_to(self._table)
        self._by_links: dict[_Links, native.Controller] = {}
        self._of_tool = self._compiled((None,))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.arm, self.bounds, self.axes, self.preference)

    def start(
        self, q: JointValues, v: JointValues | None = None, a: JointValues | None = None
    ) -> State:
        """The state of an arm with these positions, velocities and accelerations."""
        arm, zeros = self.arm, np.zeros(self.arm.dof)
        rates = (zeros if x is None else arm.rates(x, name) for x, name in ((v, "v"), (a, "a")))
        return self._of_tool.start(arm.configuration(q), *rates)

    def step(
        self,
        state: State,
        command: Command | Detour | None,
        dt: float,
        measured: JointValues | None = None,
        surroundings: Surroundings | None = None,
    ) -> State:
        """The state dt seconds later. A command of None brakes the arm.

        Args:
            measured: Where the joints really are, if the commands are to wait for them.
            surroundings: If collisions are to be avoided.

        Raises:
            InputError: An argument is malformed.
        """
        compiled, gradient = self._of_tool, None
        if isinstance(command, Track):
            if command.is_for_each_tip:
                self.check(command)
            compiled = self._by_links.get(command.links) or self._compiled(command.links)
        elif not (command is None or isinstance(command, _OTHER_COMMANDS)):
            raise InputError(f"a command is a Twist, a JointJog, a Track or None, not {command!r}")
        order, values = (
            (CommandKind.BRAKE, None) if command is None else (command.order, command.values)
        )
        if self.preference and order >= CommandKind.BASE_TWIST:
            gradient = self.preference.gradient(self.arm, state.q)

        after = compiled.step(state, order, values, dt, measured, gradient, surroundings)
        if after is None:  # something is not of the plainest type, or is wrong
            plain = self._checked(state, command, dt, measured, gradient)
            after = compiled.step(state, order, *plain, surroundings)
        if after is None:
            raise InputError("the command or the controller's state has been overwritten")
        return after

    def tail(self, state: State) -> Trajectory:
        """What the arm does if it hears no more: it runs on a little, and brakes to rest."""
        knots = self._of_tool.tail(state)
        if knots is None:
            raise InputError("the controller's state has been overwritten")
        return Trajectory(self.arm.joint_names, *knots)

    def coast(self, state: State, seconds: float) -> State:
        """The state that much further along its tail."""
        if (after := self._of_tool.coast(state, as_amount(seconds, "the seconds"))) is None:
            raise InputError("the controller's state has been overwritten")
        return after

    def check(self, track: Track) -> None:
        """Raises InputError unless the arm has a link for each of a command's goals."""
        tips, count = self.arm.tips, len(track.links)
        if track.is_for_each_tip and count not in (1, len(tips)):
            has = "one tip" if len(tips) == 1 else f"the tips {listed(tips)}"
            raise InputError(f"there are {count} targets, but the arm has {has}")
        for link in self.links_of(track.links):
            self.arm.chain(link)

    def links_of(self, links: _Links) -> list[str]:
        """The link that each of a command's goals is for."""
        tips, unnamed = self.arm.tips, links.count(None)
        if len(links) > 1 and len(tips) > 1 and unnamed not in (0, len(tips)):
            raise InputError(f"give a target for each of {listed(tips)}, or name each goal's link")
        spare = iter(tips if unnamed == len(tips) else [self.arm.tip] * unnamed)
        return [link or next(spare) for link in links]

    def tracker(self, track: Track) -> Tracker:
        """IK for a command's goals, within the joints' limits."""
        arm, links = self.arm, tuple(self.links_of(track.links))
        make = partial(arm.solver_for, links, arm.lower, arm.upper, arm.joint_scale**2)
        return Tracker(arm.cached(("tracking", links), make), _MET * arm.size, 100 * _MET)

    def _compiled(self, links: _Links) -> native.Controller:
        arm, names = self.arm, self.links_of(links)
        variables = (*arm.joint_names, *arm.passive_joints)
        if len(self._by_links) >= _MOST_LINK_LISTS:
            self._by_links.clear()
        compiled = self._by_links[links] = native.make_controller(
            tuple(Chain(arm.model, arm.base, link, variables).native for link in names),
            self._table,
            self.axes.of_tool if set(names) == {arm.tip} else EVERY_AXIS,
            joint_scale=arm.joint_scale,
            size=arm.size,
            centre=self.axes.centre,
            assemble=partial(_passive_rows, arm),
        )
        return compiled

    def _checked(
        self,
        state: State,
        command: Command | Detour | None,
        dt: float,
        measured: JointValues | None,
        gradient: Array | None,
    ) -> tuple[object, float, Array | None, Array | None]:
        """The step's values, dt, measured joints and gradient as plain floats, or an error."""
        arm, values = self.arm, None if command is None else command.values
        if isinstance(dt, bool) or not (isinstance(dt, numbers.Real) and 0 < dt <= LOOK_AHEAD):
            raise InputError(f"dt must be above 0 and at most {LOOK_AHEAD} s, not {dt!r}")
        arm.configuration(state.q)
        arm.rates(state.v, "v")
        if isinstance(command, JointJog):
            values = arm.rates(command.values, "the joint velocities")
        elif isinstance(command, Twist):
            values = as_vector(values, 6, "the twist")
        elif isinstance(values, np.ndarray) and values.ndim == 2:
            values = as_pose(values, "the target")
        elif isinstance(values, np.ndarray):
            values = as_vector(values, len(values), "the target")
        return (
            values,
            float(dt),
            None if measured is None else arm.configuration(measured, "the measured joints"),
            None if gradient is None else arm.rates(gradient, "the preference's gradient"),
        )


_OTHER_COMMANDS = (Twist, JointJog, Detour)


def _passive_rows(arm: Kinematics, q: Array, with_slopes: bool) -> Array | None:
    """Closes a mechanism's loops for the native step."""
    if with_slopes:
        return np.ascontiguousarray(np.column_stack([arm.passive_q(q), arm.passive_slopes(q)]))
    return arm.passive_q(q)[:, None].copy() if arm.assembles(q) else None


def _by_fields(record: Any) -> tuple[Any, ...]:
    """Lets `copy` and `pickle` take a native record apart."""
    fields = {name: getattr(record, name) for name in dir(record) if not name.startswith("_")}
    kind: type = type(record)
    return partial(kind, **fields), ()


copyreg.pickle(native.ControlState, _by_fields)
copyreg.pickle(native.Hindrance, _by_fields)
