"""Decides what the servos are told: runs trajectories, and holds the arm when it is stopped."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

import ulna
from ulna.motion.limits import Defaults, MotionLimits
from ulna_hardware.drivers import Driver
from ulna_hardware.splice import Splice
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


class Bridge:
    """Starts disabled. `message` says what happened last."""

    def __init__(self, driver: Driver, limits: Mapping[str, ulna.Limits]) -> None:
        self.enabled = False
        self.message = "waiting for enable"
        self._driver = driver
        self._limits = limits
        self._commands: dict[str, State] = {}
        self._runs: list[_Run] = []

    @property
    def moving(self) -> bool:
        return bool(self._runs)

    @property
    def held(self) -> dict[str, float]:
        """Where the joints are told to be, while they are at rest."""
        return {} if self.moving else {name: s.position for name, s in self._commands.items()}

    def enable(self) -> None:
        """Hold the joints where they are, and accept trajectories. Nothing resumes."""
        if not self.enabled:
            self._commands = {name: State(s.position) for name, s in self._driver.read().items()}
            self.enabled = True
        self.message = "enabled"

    def stop(self) -> None:
        """Hold the arm at once, until `enable`."""
        if self.enabled:
            self._halt(self._commands)
            self._driver.write(self._commands)
        self.enabled = False
        self.message = "stopped; waiting for enable"

    def follow(
        self,
        names: Sequence[str],
        waypoints: Sequence[Waypoint],
        delay: float = 0,
        splice: bool = False,
    ) -> bool:
        """Replace the motion of the named joints. A refused trajectory changes nothing.

        `splice` is for a sender that continues from a point of the running trajectory.
        """
        try:
            self.message = self._start(names, waypoints, delay, splice)
        except ulna.InputError as error:
            self.message = f"refused a trajectory: {error}"
            return False
        return True

    def step(self, seconds: float) -> dict[str, State]:
        """Move on by some time, and return the joints as the driver then reads them."""
        for run in self._runs:
            run.time += min(max(seconds, 0.0), MAX_STEP)
            if run.time >= 0:
                states = run.trajectory.sample(run.time)
                self._commands.update({name: states[name] for name in run.joints})
        self._runs = [run for run in self._runs if run.time < run.trajectory.duration]
        if self.enabled:
            self._driver.write(self._commands)
        return self._driver.read()

    def _start(
        self, names: Sequence[str], waypoints: Sequence[Waypoint], delay: float, splice: bool
    ) -> str:
        if not self.enabled:
            raise ulna.InputError("the arm is not enabled; call the enable service")
        if not waypoints:
            self._halt(self._commands)
            return "halted by an empty trajectory"
        if delay > MAX_DELAY:
            raise ulna.InputError(f"its stamp is {delay:.0f} s ahead; a zero stamp means now")

        if splice and delay <= 0 and len(waypoints[0].velocities):
            return self._splice(names, waypoints)
        start = self._commands
        if delay > 0:
            start = {name: State(state.position) for name, state in start.items()}
        trajectory = Trajectory(names, waypoints, start, self._limits)
        self._halt(names)
        self._commands.update({name: start[name] for name in names})
        self._runs.append(_Run(trajectory, set(names), -max(delay, 0.0)))
        if trajectory.slowed_by is None:
            return "accepted a trajectory"
        return (
            f"slowed a trajectory to {trajectory.duration:.3g} s "
            f"for the speed limit of {trajectory.slowed_by}"
        )

    def _splice(self, names: Sequence[str], waypoints: Sequence[Waypoint]) -> str:
        check_waypoints(names, waypoints, self._commands, self._limits)
        whole = (run.trajectory for run in self._runs if run.joints == set(names))
        running = next((motion for motion in whole if isinstance(motion, Splice)), None)
        spliced = Splice(names, waypoints, self._commands, self._limits, running)
        commands = self._commands
        self._halt(names)
        self._commands = commands
        self._runs.append(_Run(spliced, set(names), 0.0))
        return "accepted a trajectory"

    def _halt(self, names: Iterable[str]) -> None:
        held = {name: State(self._commands[name].position) for name in names}
        self._commands = self._commands | held
        for run in self._runs:
            run.joints -= held.keys()
        self._runs = [run for run in self._runs if run.joints]
