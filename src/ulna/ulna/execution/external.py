"""Stands in for the bridge where another program's controller drives the joints."""

from __future__ import annotations

from collections.abc import Sequence

from ulna.errors import InputError, UlnaError
from ulna.execution.foreign.controllers import Controllers
from ulna.execution.foreign.dispatch import Dispatcher
from ulna.execution.foreign.remote import Outcome
from ulna.execution.joints import MeasuredJoints
from ulna.trajectory.validation import Point

_STOPPED = "stopped; waiting for enable"
_TRIES = 3  # of a brake that the controller rejects


class ExternalArm:
    """Stands in for the bridge, where another program's controller drives the joints.

    It cannot block a trajectory, so it tells the owners to send none, and sends a brake.

    `node` is its name. It starts disabled.
    """

    connected, homing, moving, warning, epoch = True, False, False, "", 0

    def __init__(self, node: str, joints: MeasuredJoints, controllers: Controllers) -> None:
        self.enabled, self.message = False, "waiting for enable"
        self.held: dict[str, float] = {}
        self.holding: tuple[str, ...] = ()
        self._joints, self._controllers = joints, controllers
        self._observer = controllers.observer(joints.arm.joint_names)
        self._dispatcher = Dispatcher(node, self._observer)
        self._owes_a_brake, self._brakes_left = False, 0

    @property
    def busy(self) -> bool:
        """Whether the arm may be moving, or a brake has yet to be sent."""
        return self._owes_a_brake or not self._observer.resting

    def enable(self) -> None:
        """Lets the owners send trajectories again, and gives up any brake that was owed."""
        self.enabled, self.message = True, "enabled"
        self._owes_a_brake, self._brakes_left = False, 0

    def stop(self) -> None:
        """Brakes the arm, now or as soon as it is known where that is."""
        self.enabled, self.message = False, _STOPPED
        self._owes_a_brake, self._brakes_left = True, _TRIES
        self._brake()
        if self._owes_a_brake and self._observer.age > self._joints.max_age:
            silence = self._joints.silence(self._joints.arm.joint_names)
            self.message = f"stopped, but the arm may not be holding: {silence}"

    def release(self) -> None:
        """Raises an UlnaError, since only the other program can let go of its joints."""
        raise UlnaError("another program owns the joints, so only it can release them")

    def close(self) -> None:
        """Does nothing, since it has no link of its own."""

    def overhear(
        self, frame_id: str, names: Sequence[str], points: Sequence[Point], stamp: float = 0.0
    ) -> None:
        """Takes in a trajectory that was sent to the controller, by whoever."""
        taken = self._controllers.overhear(frame_id, names, points, stamp)
        if taken and not (self.enabled or self._observer.brakes_soon):
            self.stop()  # an owner began a move before it heard of the stop

    def measure(
        self,
        names: Sequence[str],
        positions: Sequence[float],
        velocities: Sequence[float],
        stamp: float = 0.0,
        age: float | None = None,  # seconds since it arrived, if it was picked from a queue
    ) -> None:
        """Takes in a joint state. The owners warn of one that makes no sense."""
        try:
            heard = self._joints.measure(names, positions, velocities, age or 0.0)
        except InputError:
            return
        if self._joints.arm.joint_names[0] in heard:
            self._controllers.hear_joints(stamp, age)

    def update(self) -> None:
        """Acts on the latest joint states, and on what the controller has said."""
        self._controllers.update()
        if self._brakes_left and self._observer.verdict.outcome is Outcome.REJECTED:
            self._observer.hear(None)  # it came too late
            self._owes_a_brake = True
        if self._owes_a_brake:
            self._brake()

    def _brake(self) -> None:
        if self._dispatcher.brake():
            self._owes_a_brake, self._brakes_left = False, self._brakes_left - 1
            self.message = _STOPPED
