"""Runs trajectories, each on the joints that no later one has taken."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

import ulna
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna_hardware.splice import Splice, check_start
from ulna_hardware.trajectory import State, Trajectory, Waypoint, check_waypoints

# After a stall the motion goes on from where it was, instead of jumping to catch up. Seconds.
MAX_STEP = 0.1
# A start further ahead than this is taken for a stamp from another clock. Seconds.
MAX_DELAY = 10.0


def driven_limits(model: ulna.Model, defaults: Defaults | None = None) -> dict[str, ulna.Limits]:
    """The limits of each independent joint, with defaults where the model states none."""
    limits = MotionLimits.of(model, model.independent_joints, defaults)
    rows = np.c_[limits.lower, limits.upper, limits.velocity, limits.acceleration].tolist()
    return {name: ulna.Limits(*row) for name, row in zip(limits.joint_names, rows, strict=True)}


@dataclasses.dataclass
class _Run:
    trajectory: Trajectory | Splice
    joints: set[str]  # Those that no later trajectory has taken over.
    time: float  # Negative until it starts.


class Follower:
    """`commands` is where each joint is told to be."""

    def __init__(self, positions: Mapping[str, float], limits: Mapping[str, ulna.Limits]) -> None:
        self.commands = {name: State(position) for name, position in positions.items()}
        self._limits = limits
        self._runs: list[_Run] = []

    @property
    def moving(self) -> bool:
        return bool(self._runs)

    def step(self, seconds: float) -> None:
        for run in self._runs:
            run.time += min(max(seconds, 0.0), MAX_STEP)
            if run.time >= 0:
                states = run.trajectory.sample(run.time)
                self.commands.update({name: states[name] for name in run.joints})
        self._runs = [run for run in self._runs if run.time < run.trajectory.duration]

    def follow(
        self,
        names: Sequence[str],
        waypoints: Sequence[Waypoint],
        delay: float,
        splice: bool,
        measured: Mapping[str, State],
    ) -> str:
        """Replaces the motion of the named joints, and says how. A refusal changes nothing.

        `splice` is for a sender that continues from a point of the running trajectory.
        """
        if not waypoints:
            self.halt(self.commands)
            return "halted by an empty trajectory"
        if delay > MAX_DELAY:
            raise ulna.InputError(f"its stamp is {delay:.0f} s ahead; a zero stamp means now")
        if splice and delay <= 0 and len(waypoints[0].velocities):
            return self._splice(names, waypoints, measured)

        start = self.commands
        if delay > 0:
            start = {name: State(state.position) for name, state in start.items()}
        trajectory = Trajectory(names, waypoints, start, self._limits)
        self.halt(names)
        self.commands.update({name: start[name] for name in names})
        self._runs.append(_Run(trajectory, set(names), -max(delay, 0.0)))
        if trajectory.slowed_by is None:
            return "accepted a trajectory"
        return (
            f"slowed a trajectory to {trajectory.duration:.3g} s "
            f"for the speed limit of {trajectory.slowed_by}"
        )

    def _splice(
        self, names: Sequence[str], waypoints: Sequence[Waypoint], measured: Mapping[str, State]
    ) -> str:
        check_waypoints(names, waypoints, self.commands, self._limits)
        if not any(run.joints & set(names) for run in self._runs):
            check_start(names, waypoints[0], self.commands, measured, self._limits)
        whole = (run.trajectory for run in self._runs if run.joints == set(names))
        running = next((motion for motion in whole if isinstance(motion, Splice)), None)
        spliced = Splice(names, waypoints, self.commands, self._limits, running)
        commands = self.commands
        self.halt(names)
        self.commands = commands
        self._runs.append(_Run(spliced, set(names), 0.0))
        return "accepted a trajectory"

    def halt(self, names: Iterable[str]) -> None:
        held = {name: State(self.commands[name].position) for name in names}
        self.commands = self.commands | held
        for run in self._runs:
            run.joints -= held.keys()
        self._runs = [run for run in self._runs if run.joints]
