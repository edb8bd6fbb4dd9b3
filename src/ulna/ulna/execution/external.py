"""Stands in for the bridge where another program's controller drives the joints."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ulna.errors import InputError, UlnaError
from ulna.execution.joints import MeasuredJoints
from ulna.execution.observer import Observer
from ulna.execution.protocol import Signature
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.trajectory import Trajectory
from ulna.trajectory.validation import Point


class ExternalArm:
    """It cannot block a trajectory, so it tells the owners to send none, and sends a brake.

    `node` is its name, and `limits` are those of the arm's joints. It starts disabled.
    """

    connected, homing, moving, warning, epoch = True, False, False, "", 0

    def __init__(
        self,
        node: str,
        joints: MeasuredJoints,
        limits: MotionLimits,
        send: Callable[[Signature, Trajectory], None],
    ) -> None:
        self.enabled, self.message = False, "waiting for enable"
        self.held: dict[str, float] = {}
        self._node, self._joints, self._send = node, joints, send
        self._observer = Observer(joints, limits)

    def enable(self) -> None:
        self.enabled, self.message = True, "enabled"

    def stop(self) -> None:
        """Brakes the arm from where it is."""
        self.enabled, self.message = False, "stopped; waiting for enable"
        if brake := self._observer.brake():
            self._send(Signature(self._node), brake)
            self._observer.hear(brake)
        else:
            silence = self._joints.silence(self._joints.arm.joint_names)
            self.message = f"stopped, but the arm may not be holding: {silence}"
            none = np.empty((0, self._joints.arm.dof))  # which some controllers take for a halt
            self._send(
                Signature(self._node),
                Trajectory(self._joints.arm.joint_names, none[:, 0], none, none),
            )

    def release(self) -> None:
        raise UlnaError("another program owns the joints, so only it can release them")

    def close(self) -> None:
        """There is no link."""

    def overhear(self, frame_id: str, names: Sequence[str], points: Sequence[Point]) -> None:
        """A trajectory that was sent to the controller, by whoever."""
        sender, observer = Signature.of(frame_id).node, self._observer
        taken = sender != self._node and observer.overhear(sender, names, points)
        if taken and not (self.enabled or observer.brakes_soon):
            self.stop()  # an owner began a move before it heard of the stop

    def measure(
        self, names: Sequence[str], positions: Sequence[float], velocities: Sequence[float]
    ) -> None:
        """Takes in a joint state. The owners warn of one that makes no sense."""
        try:
            self._joints.measure(names, positions, velocities)
        except InputError:
            return
        self._observer.update()
