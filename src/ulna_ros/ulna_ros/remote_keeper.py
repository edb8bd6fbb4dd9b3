"""Has ik_server carry out a move's attach and detach steps, so that every node learns of them."""

from collections.abc import Mapping
from concurrent.futures import Future

from rclpy.node import Node
from rclpy.task import Future as RosFuture

from ulna.motion.steps import Attach, Detach
from ulna_interfaces.msg import Obstacle
from ulna_interfaces.srv import SetObstacle
from ulna_ros.conversions import joint_state_message


class RemoteKeeper:
    """A `Keeper` that calls set_obstacle."""

    def __init__(self, node: Node) -> None:
        self._client = node.create_client(SetObstacle, "set_obstacle")

    def reachable(self) -> bool:
        """Tells whether the service has been found."""
        return bool(self._client.service_is_ready())

    def apply(self, step: Attach | Detach, positions: Mapping[str, float]) -> Future[str]:
        """Asks for an attach or a detach. The future gives a refusal's reason, or an empty text."""
        request = SetObstacle.Request(
            obstacle=Obstacle(name=step.name),
            joints=joint_state_message(positions, positions.values()),
        )
        if isinstance(step, Attach):
            request.attach, request.link = True, step.link or ""
        else:
            request.detach = True
        refusal: Future[str] = Future()

        def answered(call: RosFuture) -> None:
            answer = call.result()
            refusal.set_result("" if answer.success else answer.message or "refused")

        self._client.call_async(request).add_done_callback(answered)
        return refusal
