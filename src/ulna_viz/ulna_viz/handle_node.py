"""What the marker and the browser view share: a target, its ghost, and a menu.

It commands the arm only through the velocity controller and move_to, which keep the limits.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

import ulna
from ulna.geometry import Array
from ulna.kinematics.named_poses import pose_called
from ulna.motion.handling import hand_grippers
from ulna.trajectory.limits import MotionLimits
from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import ArmState
from ulna_ros.conversions import joint_state_message, pose_message
from ulna_ros.node import LATCHED
from ulna_ros.scene_node import SceneNode
from ulna_viz import drawing
from ulna_viz.chase import Chase
from ulna_viz.ghost import Ghost

PERIOD = 1 / 30
POSES, POSE_PERIOD = "Go to pose", 1.0  # the menu's group, and seconds between looks at their file
STIRRED = 0.01  # radians by which the arm must move to take a parked target back; above noise


class Entry(NamedTuple):
    """A line of the menu.

    Attributes:
        checked: None for a plain command.
        below: The title of the entry that it is shown under, if not the one before it.
    """

    group: str
    title: str
    act: Callable[[], object]
    checked: bool | None = None
    below: str = ""


def as_shown(menu: list[Entry]) -> list[tuple[int, Entry]]:
    """The entries from top to bottom, each with its id, which is its place in `menu` from 1."""
    ids = {entry.title: number for number, entry in enumerate(menu, start=1) if not entry.group}
    return sorted(enumerate(menu, start=1), key=lambda pair: ids.get(pair[1].below, pair[0]))


class HandleNode(SceneNode):
    """A view calls `drag`, `let_go` and the menu's entries, and draws in `show`.

    Attributes:
        parked: The target is where a person put it. Otherwise it rides on the tool.
        carried: The shapes of the tools and the held objects, each with its link.
        pose_names: Those in the menu. Home has an entry of its own.
    """

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._follow = self.switch("follow", "Whether the arm follows a drag. auto: if simulated.")
        self.ghost, self.trail = Ghost(self.arm), drawing.Trail(self.arm.size)
        self.q, self.note, self.parked, self.dragging = self.arm.home, "", False, False
        self.ghost.options["avoid_collisions"] = self.mind_collisions()
        self.obstacles_changed()
        self.shown: set[str] = set()
        self._state, self._parked_at = ArmState(), self.q
        self._dragged_to: Array | None = None
        self._goal: object = None  # stands for the move that this node last asked for
        self._chase = Chase(
            MotionLimits.of(self.arm.model, self.arm.joint_names, self.motion_defaults())
        )
        self._jog = self.create_publisher(JointState, "joint_jog_cmd", 1)
        self._move_to = ActionClient(self, MoveTo, "move_to")
        self._triggers = {name: self.create_client(Trigger, name) for name in ("enable", "stop")}
        self.create_subscription(ArmState, "arm_state", self._arm_state, LATCHED)
        self.pose_names: list[str] = []
        self._read_poses()
        self.create_timer(POSE_PERIOD, self._read_poses)
        self.create_timer(PERIOD, self.tick)

    def destroy_node(self) -> None:
        self._move_to.destroy()
        super().destroy_node()

    def show(self) -> None:
        raise NotImplementedError

    def obstacles_changed(self) -> None:
        checked = bool(self.ghost.options["avoid_collisions"])
        self.carried = drawing.carried(self.arm, self.world, checked)

    @property
    def follows(self) -> bool:
        return bool(self._state.backend == "sim") if self._follow is None else self._follow

    @property
    def status(self) -> str:
        disabled = "not enabled" if self._state.backend and not self._state.enabled else ""
        return self.ghost.problem or self.note or disabled

    def items(self) -> dict[str, list[drawing.Item]]:
        """The groups that both views draw alike. Each has its own way with the world."""
        ghost, arm = self.ghost, self.arm
        at = arm, ghost.q, self.scene.positions
        colour = drawing.RED if ghost.problem else drawing.GREEN
        visible = self.dragging or (self.parked and (ghost.problem or self._far_from(ghost.q)))
        return {
            "ghost": [*drawing.body(*at, colour)] if visible else [],
            "ghost_carried": [*drawing.on_links(*at, self.carried, colour)] if visible else [],
            "joint_axes": [*drawing.joint_axes(arm, self.q)] if "Joint axes" in self.shown else [],
            "manipulability": [*drawing.ellipsoid(arm, self.q)]
            if "Manipulability" in self.shown
            else [],
        }

    def menu(self) -> list[Entry]:
        """A new entry goes last, so that a client that sends a fixed id keeps its command."""
        ghost, hand = self.ghost, hand_grippers(self.arm)
        grippers = [gripper.joint for gripper in hand]
        grips = {
            "Open gripper": [gripper.open_position for gripper in hand],
            "Close gripper": [gripper.closed_position for gripper in hand],
        }
        return [
            Entry("", "Follow", self._toggle_follow, self.follows),
            Entry("", "Move here", partial(self._move_here, "joint")),
            Entry("", "Move here in a line", partial(self._move_here, "line")),
            Entry("", "Next solution", self._next_solution),
            *(
                Entry("Solver", name, partial(self._set, "solver", name), name == ghost.solver)
                for name in ulna.solvers()
            ),
            Entry(
                "",
                "Position only",
                partial(self._set, "position_only", not ghost.position_only),
                ghost.position_only,
            ),
            *(
                Entry(
                    "Show",
                    name,
                    partial(self.shown.symmetric_difference_update, {name}),
                    name in self.shown,
                )
                for name in drawing.EXTRAS
            ),
            *(
                Entry("", title, partial(self._move_joints, grippers, q))
                for title, q in grips.items()
                if grippers
            ),
            Entry("", "Home", self._home),
            Entry("", "Enable", partial(self._trigger, "enable")),
            Entry("", "Stop", partial(self._trigger, "stop")),
            Entry(
                "",
                "Move here, avoiding obstacles",
                partial(self._move_here, "free"),
                below="Move here in a line",
            ),
            *(Entry(POSES, name, partial(self._go_to_pose, name)) for name in self.pose_names),
        ]

    def drag(self, target: Array) -> None:
        """Only the last one before each tick is solved."""
        self._dragged_to = target

    def let_go(self) -> None:
        self.catch_up()
        self.dragging = False
        if self.parked and not self.ghost.problem:
            self.ghost.target = self.arm.fk(self.ghost.q)

    def put_joints(self, q: Array) -> None:
        if self.arm.assembles(q):
            self.ghost.rest_at(q)
            self._park()

    def catch_up(self) -> None:
        target, self._dragged_to = self._dragged_to, None
        # RViz repeats the pose while the mouse rests, and that must restart nothing.
        if target is not None and np.abs(target - self.ghost.target).max() > 1e-6:
            self.ghost.drag(target)
            self._park()

    def tick(self) -> None:
        self.q, now = self.scene.configuration({}), time.monotonic()
        self.catch_up()
        if self._chase.goal is not None:
            self._send_jog(self._chase.velocities(self.q, now))
        if self._goal and not self._move_to.server_is_ready():
            self._goal = None  # no result will come
        if self.dragging or self._chase.goal is not None or self._goal:
            self._parked_at = self.q
        elif not self.parked or self._far_from(self._parked_at):
            self.parked = False
            self.ghost.rest_at(self.q)
        if "Trail" in self.shown:
            self.trail.extend(self.arm.fk(self.q)[:3, 3])
        else:
            self.trail.points.clear()
        self.show()

    def _far_from(self, q: Array) -> bool:
        return bool((np.abs(self.q - q) > STIRRED * self.arm.joint_scale).any())

    def _park(self) -> None:
        self.parked, self._parked_at, self.note = True, self.q, ""
        if self.follows and self._state.enabled and not self.ghost.problem:
            self._chase.begin(self.ghost.q, time.monotonic())

    def _end_chase(self) -> None:
        if self._chase.goal is not None:
            self._chase.goal = None
            self._send_jog(0 * self.q)

    def _send_jog(self, velocities: Array) -> None:
        self._jog.publish(JointState(name=list(self.arm.joint_names), velocity=velocities.tolist()))

    def _arm_state(self, state: ArmState) -> None:
        last_epoch, self._state = self._state.epoch, state
        if not state.enabled or last_epoch not in (0, state.epoch):
            self._end_chase()

    def _toggle_follow(self) -> None:
        self._follow = not self.follows
        self._end_chase()

    def _set(self, name: str, value: object) -> None:
        setattr(self.ghost, name, value)
        if self.ghost.problem:
            self.ghost.drag(self.ghost.target)

    def _next_solution(self) -> None:
        self._end_chase()
        self.parked, self._parked_at, note = True, self.q, self.ghost.next_solution()
        if self.follows:
            self._move_here("joint")
        self.note = note

    def _move_here(self, path: str) -> None:
        if self.ghost.problem:
            return
        if path != "line":
            self._move_joints(self.arm.joint_names, self.ghost.q, path)
        else:
            target = PoseStamped(pose=pose_message(self.arm.fk(self.ghost.q)))
            self._ask(
                MoveTo.Goal(
                    target=target, path=path, kind="pose" if self.ghost.whole_pose else "position"
                )
            )

    def _home(self) -> None:
        self.parked = True
        # Home itself may be in contact, and then no move to it would be planned.
        careful = self.ghost.options["avoid_collisions"]
        home = ulna.starting_positions(self.arm) if careful else self.arm.home
        self.ghost.rest_at(self.arm.configuration(home))
        self._move_here("joint")

    def _read_poses(self) -> None:
        """A new name goes last, so that a menu that is open keeps its meaning."""
        try:
            names = [name for name in self.arm.poses if name != "home"]
        except ulna.UlnaError as error:
            self.get_logger().warning(f"cannot read the poses: {error}", throttle_duration_sec=30)
            return
        self.pose_names = list(
            dict.fromkeys([*filter(names.__contains__, self.pose_names), *names])
        )

    def _go_to_pose(self, name: str) -> None:
        try:
            joints = pose_called(name, self.arm.poses)
        except ulna.UlnaError as error:
            self.note = str(error)
            return
        path = "joint"
        if own := self.arm.own_entries(joints):
            self.parked = True
            self.ghost.rest_at(self.scene.configuration(own))
            # A search can neither begin nor end in contact.
            careful = self.ghost.options["avoid_collisions"]
            if careful and self.arm.is_clear(np.array([self.q, self.ghost.q])).all():
                path = "free"
        self._move_joints(list(joints), joints.values(), path)

    def _move_joints(self, names: Any, q: Any, path: str = "joint") -> None:
        self._ask(MoveTo.Goal(joints=joint_state_message(names, q), path=path))

    def _ask(self, goal: MoveTo.Goal) -> None:
        self._end_chase()
        if not self._move_to.server_is_ready():
            self.note = "motion_server is not running"
            return
        self._goal, self.note = goal, ""

        def ended(answer: Any) -> None:
            if self._goal is goal:
                result, self._goal = answer.result().result, None
                quiet = result.success or result.status in ("displaced", "disabled")
                self.note, self._parked_at = (
                    self.note if quiet else result.message,
                    self.scene.configuration({}),
                )

        accepted = self._move_to.send_goal_async(goal)
        accepted.add_done_callback(
            lambda done: done.result().get_result_async().add_done_callback(ended)
        )

    def _trigger(self, service: str) -> None:
        self._end_chase()
        client = self._triggers[service]
        self.note = "" if client.service_is_ready() else "servo_bridge is not running"

        def answered(answer: Any) -> None:
            self.note = "" if answer.result().success else answer.result().message

        if not self.note:  # a request that waited for a bridge could enable it by surprise
            client.call_async(Trigger.Request()).add_done_callback(answered)
