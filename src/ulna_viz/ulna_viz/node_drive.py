"""The arm of a running bring-up, as a pendant drives it from a node."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any

from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

import ulna
from ulna.execution.protocol import Ending
from ulna.pendant.drive import Drive
from ulna.robot.connection import ArmStatus, Request, StreamStatus, Ticket
from ulna.statuses import MoveStatus
from ulna_interfaces.msg import ArmState, Obstacle, VelocityStatus
from ulna_interfaces.srv import GetArm, SetObstacle
from ulna_ros.conversions import arm_status_of, obstacle_message
from ulna_ros.jog_messages import jog_message
from ulna_ros.node import EVERY_CHANGE, LATCHED
from ulna_ros.remote_moves import RemoteMoves
from ulna_ros.scene_node import SceneNode
from ulna_ros.step_messages import move_goal


class NodeDrive(Drive):
    """The `Drive` by which a pendant reaches the nodes of a running bring-up.

    Only the thread that spins the node may call it. That calls `tick` often, and at last `destroy`.

    Args:
        node: The pendant's node.
        on_news: Is called whenever the bridge's state changes.
    """

    def __init__(self, node: SceneNode, on_news: Callable[[], None] = lambda: None) -> None:
        self._on_news = on_news
        self._node, self._state, self._stops = node, ArmState(), 0
        super().__init__(node.arm, node.set_up_collision_checks(), node.motion_defaults())
        self._status, self._stream_status = ArmStatus(), StreamStatus()
        self._jog = node.create_publisher(JointState, "joint_jog_cmd", 1)
        self._moves = RemoteMoves(node, node.create_client(GetArm, "get_arm"), self._hear_result)
        self._switches = {name: node.create_client(Trigger, name) for name in ("enable", "stop")}
        self._set_obstacle = node.create_client(SetObstacle, "set_obstacle")
        self._unanswered: dict[Future[None], tuple[Any, str]] = {}  # each with client and server
        node.create_subscription(ArmState, "arm_state", self._hear_state, EVERY_CHANGE)
        node.create_subscription(VelocityStatus, "velocity_status", self._hear_stream, LATCHED)

    @property
    def simulated(self) -> bool:
        """Whether the bridge has said that the arm is simulated."""
        return bool(self._state.backend == "sim")

    @property
    def status(self) -> ArmStatus:
        """The bridge's latest state."""
        return self._status

    @property
    def stream_status(self) -> StreamStatus:
        """What velocity_controller last said of its stream."""
        return self._stream_status

    @property
    def positions(self) -> Mapping[str, float]:
        """The joints as last measured, by name."""
        return self._node.scene.positions

    @property
    def silence(self) -> str:
        """Why `status` or `positions` may be out of date. It is empty if neither is."""
        if not (self._state.backend and self._switches["stop"].service_is_ready()):
            return "the node servo_bridge is not running"
        scene = self._node.scene
        return self._silence_since(scene.arrival(self.arm.joint_names), scene.max_age)

    @property
    def world(self) -> ulna.World:
        """The obstacles round the arm."""
        return self._node.world

    def now(self) -> float:
        """Returns the node's time in seconds."""
        return self._node.scene.clock()

    def jog(self, velocities: dict[str, float]) -> None:
        """Publishes the joints' velocities on `joint_jog_cmd`."""
        _, message = jog_message(velocities, self.arm.tip)
        self._jog.publish(message)

    def start(self, request: Request) -> Ticket:
        """Sends a move to motion_server, and returns its ticket."""
        if not self._moves.tickets:
            self._moves.instance = 0  # a restart since the last move does not concern this one
        self._moves.start(ticket := Ticket(move_goal(self.arm, request)))
        return ticket

    def cancel(self, ticket: Ticket) -> None:
        """Cancels a move, which then brakes on its path."""
        self._moves.cancel(ticket)

    def switch(self, action: str) -> Future[None]:
        """Calls the bridge's "enable" or "stop". A refusal is the future's UlnaError."""
        return self._ask(self._switches[action], Trigger.Request(), "servo_bridge")

    def hurry_stop(self) -> None:
        """Calls the bridge's stop from any thread, and awaits no answer."""
        self._switches["stop"].call_async(Trigger.Request())

    def set_obstacle(self, name: str, obstacle: ulna.Obstacle | None) -> Future[None]:
        """Has ik_server add or replace an obstacle, or with None remove it."""
        message = obstacle_message(name, obstacle) if obstacle else Obstacle(name=name)
        request = SetObstacle.Request(obstacle=message, remove=obstacle is None)
        return self._ask(self._set_obstacle, request, "ik_server")

    def tick(self) -> None:
        """Ends whatever waits for a node that has gone."""
        if (tickets := self._moves.tickets) and not self._moves.ready:
            for ticket in tickets:
                self._moves.give_up(ticket, Ending(MoveStatus.SILENT, "motion_server has ended"))
        for answer, (client, server) in list(self._unanswered.items()):
            if not client.service_is_ready():
                self._answer(answer, f"{server} is not running")

    def destroy(self) -> None:
        """Destroys the client of move_to. It must be called before the node is destroyed."""
        self._moves.destroy()

    def _ask(self, client: Any, request: Any, server: str) -> Future[None]:
        answer: Future[None] = Future()
        self._unanswered[answer] = client, server
        if client.service_is_ready():
            client.call_async(request).add_done_callback(partial(self._hear_answer, answer))
        else:  # a request that waited for its server could enable the arm by surprise
            self._answer(answer, f"{server} is not running")
        return answer

    def _hear_answer(self, answer: Future[None], call: Any) -> None:
        response = call.result()
        self._answer(answer, None if response.success else response.message)

    def _answer(self, answer: Future[None], refusal: str | None) -> None:
        if not self._unanswered.pop(answer, None):
            return
        if refusal is None:
            answer.set_result(None)
        else:
            answer.set_exception(ulna.UlnaError(refusal))

    def _hear_state(self, state: ArmState) -> None:
        # Another program's controller has no epochs, so its stops are counted here.
        before, self._state = self._state, state
        self._stops += before.epoch not in (0, state.epoch) or before.enabled > state.enabled
        self._status = arm_status_of(state, self._status)._replace(epoch=self._stops)
        self._on_news()

    def _hear_result(self, result: Any) -> None:
        self._status = self._status._replace(holding=tuple(result.holding))

    def _hear_stream(self, status: VelocityStatus) -> None:
        self._stream_status = StreamStatus(status.scale, MoveStatus(status.limit), status.message)
