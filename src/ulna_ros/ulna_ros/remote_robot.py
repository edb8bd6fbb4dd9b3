"""`connect`: a `Robot` whose arm is that of a running bring-up."""

import contextlib
import math
import re
import time
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from geometry_msgs.msg import WrenchStamped
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

import ulna
from ulna.control.force.commands import ForceCommand
from ulna.execution.clock import Stopwatch
from ulna.execution.protocol import Ending
from ulna.formats.pose_file import check_pose_name
from ulna.kinematics.named_poses import Poses
from ulna.robot.connection import (
    CLOSING_TIME,
    Connection,
    Request,
    StreamCommand,
    StreamStatus,
    Ticket,
)
from ulna.statuses import MoveStatus, PressState
from ulna.trajectory.limits import Defaults
from ulna.values import LARGEST, Array, as_positive
from ulna_interfaces.msg import ArmState, LinkGoals, Obstacles, Press, VelocityStatus
from ulna_interfaces.srv import GetArm, NamedPoses, SetObstacle
from ulna_ros.conversions import (
    arm_status_of,
    joint_state_message,
    positions_of,
    seconds_of,
    wrench_message,
    wrench_of,
)
from ulna_ros.fast_topics import BatchedSubscription, take_waiting
from ulna_ros.jog_messages import JOG_TOPICS, jog_message, press_message
from ulna_ros.leaving import destroy_in_turn
from ulna_ros.node import LATCHED
from ulna_ros.remote_arm import described_arm
from ulna_ros.remote_moves import RemoteMoves
from ulna_ros.remote_world import RemoteWorld
from ulna_ros.step_messages import link_goals, move_goal

ANSWER_TIME = 120.0  # seconds for a service: servos may go home first, or a mesh be prepared
_FINDING_TIME = 5.0  # seconds to find a service in, once the bring-up has been found
_STREAM_TIME = 0.3  # seconds after its last command by which a stream is braking
_WRENCH_TIME = 2.0  # seconds to wait for the next report of what the tool exerts
_SERVICES = {
    "get_arm": (GetArm, "motion_server"),
    "named_poses": (NamedPoses, "motion_server"),
    "set_obstacle": (SetObstacle, "ik_server"),
    "tare": (Trigger, "velocity_controller"),
    **dict.fromkeys(("enable", "stop", "release"), (Trigger, "servo_bridge")),
}
_STREAMS = {**JOG_TOPICS, "goal_cmd": LinkGoals, "press_cmd": Press}


def connect(namespace: str = "", *, timeout: float = 30.0) -> ulna.Robot:
    """Connects to the arm of a running bring-up, and learns its description. Nothing moves.

    The robot has a node, a context and a thread of its own. So it needs no `rclpy.init`, and may be
    used from the callbacks of your own nodes.

    Args:
        namespace: The bring-up's. By default, any that the command line gives with `--ros-args`.
        timeout: Seconds to wait for the nodes.

    Returns:
        The same `Robot` that `ulna.connect` gives. Close it, or use it in a `with` statement.

    Raises:
        InputError: The namespace or the timeout makes no sense.
        MoveError: The nodes were not found. Its status is "silent".
    """
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/|$))*", namespace, re.ASCII):
        raise ulna.InputError(f"{namespace!r} is no namespace: names joined by slashes make one")
    return ulna.Robot(RemoteConnection(namespace, as_positive(timeout, "timeout", infinite=True)))


class RemoteConnection(Connection):
    """A `Robot`'s connection to a running bring-up.

    Moves go to motion_server, streams to velocity_controller, and obstacles to ik_server.
    """

    world: RemoteWorld
    _arms_world: ulna.World  # the one that the arm was last put in

    def __init__(self, namespace: str, timeout: float) -> None:
        self._context = Context()
        self._context.init()
        # A rule of its own outweighs any on the command line, which may be meant for another node.
        rules = ["-r", f"__node:=ulna_robot_{uuid.uuid4().hex[:12]}"]
        rules += ["-r", f"__ns:=/{namespace.strip('/')}"] if namespace else []
        self._node = node = Node(
            "ulna_robot",
            context=self._context,
            cli_args=["--ros-args", *rules],
            start_parameter_services=False,
            enable_rosout=False,
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(node)
        self._clients = {name: node.create_client(k, name) for name, (k, _) in _SERVICES.items()}
        self._streams = {name: node.create_publisher(k, name, 1) for name, k in _STREAMS.items()}
        self._readings = node.create_publisher(WrenchStamped, "wrench", 10)
        self._moves = RemoteMoves(node, self._clients["get_arm"], self._hear_result)
        try:
            self._learn_the_arm(timeout)
        except BaseException:
            self._leave("")
            raise
        self._start_thread()

    @property
    def arm(self) -> ulna.Arm:
        """The arm, in the world as ik_server last published it."""
        arm, world = self._arm, self.world.now
        if world is not self._arms_world:
            if "collider" in vars(arm):
                arm.collider.world = world
            else:  # which needs the meshes only if the script asks for a check of its own
                arm.collision_settings = arm.collision_settings.in_world(world)
            self._arms_world = world
        return arm

    def switch(self, action: str) -> None:
        """Calls "enable", "stop" or "release", and waits until the nodes have heard of it."""
        answer = self._ask(action, Trigger.Request())
        if not answer.success:
            raise ulna.MoveError("disabled", answer.message)
        # The next move must not overtake the news.
        wanted = action == "enable"
        self.wait(lambda: self.status.enabled == wanted, _FINDING_TIME)
        if wanted:
            self._wait_for_server(lambda server: server.enabled)

    def prepare(self, request: Request) -> Any:
        """Returns the MoveTo goal for a request."""
        return move_goal(self._arm, request)

    def poses(self) -> Poses:
        """Returns the named poses, as motion_server reads them from its file."""
        answer = self._ask_for_poses(NamedPoses.Request())
        return dict(zip(answer.names, map(positions_of, answer.poses), strict=True))

    def save_pose(self, name: str, joints: Mapping[str, float]) -> Path:
        """Has motion_server save a named pose, and returns the path of its file."""
        check_pose_name(name)
        state = joint_state_message(joints, joints.values())
        return Path(self._ask_for_poses(NamedPoses.Request(save=name, joints=state)).file)

    def feel(self, reading: Array) -> None:
        """Publishes a force sensor's reading on `wrench`."""
        self.post(lambda: self._readings.publish(WrenchStamped(wrench=wrench_message(reading))))

    def tare(self) -> None:
        """Has velocity_controller take the sensor's present reading as its zero."""
        if not (answer := self._ask("tare", Trigger.Request())).success:
            raise ulna.MoveError("refused", answer.message)

    def wrench(self) -> Array:
        """Waits for the next message on `tool_wrench`, and returns its force and moment."""
        asked = self.now()
        if not self.wait(lambda: self._wrench[0] > asked, _WRENCH_TIME):
            raise ulna.MoveError("no_wrench", "the force sensor is silent, or has not been tared")
        return wrench_of(self._wrench[1].wrench)

    def post(self, errand: Callable[[], object]) -> None:
        """Queues an errand for the connection's thread, and wakes that thread."""
        super().post(errand)
        with contextlib.suppress(Exception):  # it may be closing, and then nothing is to be woken
            self._woken.trigger()

    def _start_move(self, ticket: Ticket) -> None:
        self._moves.start(ticket)

    def cancel(self, ticket: Ticket) -> None:
        """Cancels a move, which then brakes on its path."""
        self._moves.cancel(ticket)

    def stream(self, command: StreamCommand) -> None:
        """Publishes one command of a stream, on the topic for its kind."""
        if self._closing:
            return
        self._streamed_at = self.now()
        if isinstance(command, tuple):
            topic, message = "goal_cmd", LinkGoals(goals=link_goals(command))
        elif isinstance(command, ForceCommand):
            topic, message = "press_cmd", press_message(command, self._arm.tip)
        else:
            topic, message = jog_message(command, self._arm.tip)
        if self._streams[topic].get_subscription_count():
            self._streams[topic].publish(message)
        else:
            self.stream_status = StreamStatus(
                0.0, MoveStatus.SILENT, "velocity_controller is not running"
            )

    def _learn_the_arm(self, timeout: float) -> None:
        """Spins on the caller's thread, until all that a script may do next would be heard."""
        node, waited, get_arm = self._node, Stopwatch(time.monotonic), self._clients["get_arm"]

        def spin_until(what: str, condition: Callable[[], object]) -> None:
            while not condition():
                if waited.read() > timeout:
                    where = f"in the namespace {node.get_namespace()}. Is the bring-up running?"
                    raise ulna.MoveError("silent", f"waited {timeout:g} s for {what} {where}")
                self._executor.spin_once(timeout_sec=0.02)

        spin_until("motion_server", lambda: get_arm.service_is_ready() and self._moves.ready)
        asked = [(time.monotonic(), get_arm.call_async(GetArm.Request(describe=True)))]

        def described() -> bool:
            """A server that has yet to find this client loses its first answer."""
            if time.monotonic() > asked[-1][0] + 2:
                asked.append((time.monotonic(), get_arm.call_async(GetArm.Request(describe=True))))
            return any(answer.done() for _, answer in asked)

        spin_until("motion_server's answer", described)
        server = next(answer.result() for _, answer in asked if answer.done())
        super().__init__(
            described_arm(server), server.checks_collisions, Defaults(*server.defaults)
        )
        self._moves.instance, self._arms_world = server.instance, self._arm.collision_settings.world
        self.world = RemoteWorld(self._arms_world, self._change_world)
        self._listen()
        spin_until("joint_states", lambda: self.reading[1] or "no link" in self.status.message)
        spin_until("servo_bridge", lambda: self.status.message)
        spin_until("the obstacles", lambda: self._world_revision >= server.world_revision)
        # Not every bring-up has a velocity controller, so that is waited for only briefly.
        enough = min(waited.read() + 1.0, timeout)
        heard = [publisher.get_subscription_count for publisher in self._streams.values()]
        spin_until("", lambda: all(count() for count in heard) or waited.read() >= enough - 0.3)

    def _listen(self) -> None:
        node = self._node
        self._positions: dict[str, float] = {}
        self._streamed_at, self._streaming = -CLOSING_TIME, False
        self._closing_for: Stopwatch | None = None
        self._woken = node.create_guard_condition(lambda: None)
        self._joints = BatchedSubscription(node, JointState, "joint_states", self._hear_joints)
        self._states = node.create_subscription(ArmState, "arm_state", self._hear_state, LATCHED)
        node.create_subscription(VelocityStatus, "velocity_status", self._hear_stream, LATCHED)
        self._wrench = -math.inf, WrenchStamped()  # when the last came, and it
        node.create_subscription(WrenchStamped, "tool_wrench", self._hear_wrench, 1)
        self._worlds = node.create_subscription(Obstacles, "obstacles", self._hear_world, LATCHED)

    @property
    def _world_revision(self) -> int:
        return int(self.world.message.revision) if self.world.message else 0

    def _ask(self, service: str, request: Any) -> Any:
        client, server = self._clients[service], _SERVICES[service][1]
        # A request that waited for its server could enable the arm by surprise.
        if not self.wait(lambda: self.call(client.service_is_ready), _FINDING_TIME):
            raise ulna.MoveError("silent", f"{server} is not running")
        answer = self.call(lambda: client.call_async(request))
        if not self.wait(answer.done, ANSWER_TIME):
            raise ulna.MoveError("silent", f"{server} has not answered for {ANSWER_TIME:g} s")
        return answer.result()

    def _ask_for_poses(self, request: NamedPoses.Request) -> NamedPoses.Response:
        if not (answer := self._ask("named_poses", request)).success:
            raise ulna.DescriptionError(answer.message)
        return answer

    def _wait_for_server(self, has_heard: Callable[[GetArm.Response], object]) -> None:
        self.wait(lambda: has_heard(self._ask("get_arm", GetArm.Request())), _FINDING_TIME)

    def _change_world(self, request: SetObstacle.Request) -> None:
        if not (answer := self._ask("set_obstacle", request)).success:
            raise ulna.InputError(answer.message)
        self.wait(lambda: self._world_revision >= answer.revision, _FINDING_TIME)
        self._wait_for_server(lambda server: server.world_revision >= answer.revision)

    def _hear_joints(self, states: list[JointState]) -> None:
        names = self._arm.joint_names
        for state in states:
            stated = zip(state.name, state.position, strict=False)
            heard = {name: x for name, x in stated if abs(x) <= LARGEST}
            self._positions = self._positions | heard
            if names[0] in heard and self._positions.keys() >= set(names):
                self._measured(seconds_of(state.header.stamp) or self.now(), self._positions)

    def _hear_state(self, state: ArmState) -> None:
        self.status = arm_status_of(state, self.status)

    def _hear_stream(self, status: VelocityStatus) -> None:
        self._streaming = status.moving
        self.stream_status = StreamStatus(
            status.scale,
            MoveStatus(status.limit),
            status.message,
            PressState(status.press_state),
            status.press_id,
        )

    def _hear_wrench(self, message: WrenchStamped) -> None:
        self._wrench = self.now(), message

    def _hear_world(self, message: Obstacles) -> None:
        self.world.message = message

    def _hear_result(self, result: Any) -> None:
        """The script's next line may ask where the arm is, so what waits is read first."""
        self._joints.take_all()
        for state in take_waiting(self._states):
            self._hear_state(state)
        for message in take_waiting(self._worlds):
            self._hear_world(message)
        self.status = self.status._replace(holding=tuple(result.holding))

    def _turn(self) -> bool:
        try:
            self._executor.spin_once(timeout_sec=0.05)
            self._run_errands()
            if self._closing and not self._closing_for:
                self._closing_for = Stopwatch(self.now)
                for ticket in self._moves.tickets:
                    self.cancel(ticket)
        except Exception:
            if self._context.ok():
                raise
        if not self._context.ok():
            return False
        # A stream brakes by itself once its commands stop.
        age = self.now() - self._streamed_at
        streams = age < _STREAM_TIME or (self._streaming and age < CLOSING_TIME)
        waited = self._closing_for
        return not waited or bool((self._moves.tickets or streams) and waited.read() < CLOSING_TIME)

    def _leave(self, reason: str) -> None:
        was_shut_down = not self._context.ok()  # as rclpy's own Ctrl-C does to every context
        self._executor.shutdown()
        self._moves.destroy()
        destroy_in_turn(self._node)  # at which motion_server brakes any move that is left
        self._context.try_shutdown()
        for ticket in self._moves.tickets:
            ending = (
                (MoveStatus.CANCELLED, "ROS was shut down")
                if was_shut_down
                else (MoveStatus.SILENT, reason)
            )
            self._moves.give_up(ticket, Ending(*ending))
