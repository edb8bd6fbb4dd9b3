"""python -m ulna_bringup.demo: start a simulated arm, send it goals, measure where it is."""

import os
import sys

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.signals import SignalHandlerOptions

import ulna
from ulna import geometry
from ulna.errors import description_warnings
from ulna.geometry import Array
from ulna_bringup.command import run_command
from ulna_bringup.plan import plan_nodes, with_defaults
from ulna_bringup.processes import check_alive, running
from ulna_interfaces.action import MoveTo
from ulna_ros.client import Client
from ulna_ros.conversions import pose_message, pose_of, seconds_of
from ulna_ros.robot import load_arm

GOALS = 3
TOLERANCE = 1e-5  # Metres and radians.


class Demo:
    """A client that sends the arm to poses, and checks each against the topic tool_pose."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._poses = client.record(PoseStamped, "tool_pose")
        client.wait("the first tool_pose", lambda: self._poses)

    def visit(self, target: Array) -> bool:
        """Moves to a 4×4 pose, prints how near the tool came, and returns whether it arrived."""
        result = self._client.solve(MoveTo.Goal(target=PoseStamped(pose=pose_message(target))))
        place = "({:7.3f}, {:7.3f}, {:7.3f}) m".format(*target[:3, 3])
        if not result.success:
            print(f"  {place}: not reached: {result.message}")
            return False

        arrival = self._client.get_clock().now().nanoseconds * 1e-9
        self._client.wait("tool_pose", lambda: seconds_of(self._poses[-1].header.stamp) >= arrival)
        metres, radians = geometry.pose_error(pose_of(self._poses[-1].pose), target)
        errors = {"m": metres, "rad": radians} if result.kind == "pose" else {"m": metres}
        measured = " and ".join(f"{error:.1e} {unit}" for unit, error in errors.items())
        print(f"  {result.kind} at {place}: tool_pose is off by {measured}", flush=True)
        return max(errors.values()) <= TOLERANCE


def _tour(arm: ulna.Arm) -> list[Array]:
    """Configurations part of the way from the start to random ones, with a clear way to each."""
    try:
        careful = bool(arm.collider)
    except ulna.UlnaError:
        careful = False
    start = arm.configuration(ulna.starting_positions(arm))
    stops = [start]
    for q in start + 0.3 * (arm.random_q(0, 200) - start):
        target = arm.fk(q) if arm.dof > 3 else arm.fk(q)[:3, 3]
        plan = ulna.plan_motion(arm, ulna.PoseMove(target), stops[-1], avoid_collisions=careful)
        stops += [plan.trajectory.positions[-1]] if plan.trajectory else []
        if len(stops) > GOALS:
            return stops[1:]
    raise ulna.UlnaError(f"no move from the start could be planned: {plan.message}")


def demonstrate(given: dict[str, str]) -> None:
    """Brings up a simulated arm with these arguments, and sends it to three goals.

    Raises:
        UlnaError: An argument is bad, a node has ended, or a goal was not reached.
    """
    # Names of its own and the simulator: the demo must never move an arm that is already up.
    name = f"ulna_demo_{os.getpid()}"
    fixed = {
        "namespace": name,
        "frame_prefix": f"{name}/",
        "backend": "sim",
        "enable": "true",
        "rviz": "false",
    }
    if taken := sorted(fixed.keys() & given.keys()):
        raise ulna.InputError(f"the demo sets {', '.join(taken)} itself")
    arguments = with_defaults(given | fixed)
    with description_warnings(lambda _: None):  # motion_server will give them
        arm = load_arm(arguments)
        stops = _tour(arm)
    print(f"{arm.model.name}: {arm.dof} joints from {arm.base} to {arm.tip}, simulated", flush=True)

    targets = arm.fk(stops)
    with running(plan_nodes(arguments)) as processes:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        try:
            demo = Demo(Client(name, patience=120.0, check=lambda: check_alive(processes)))
            reached = sum(demo.visit(target) for target in targets)
        finally:
            rclpy.try_shutdown()
    if reached < GOALS:
        raise ulna.UlnaError(f"the arm reached only {reached} of {GOALS} goals")
    print(f"The arm reached all {GOALS} goals.")


if __name__ == "__main__":
    sys.exit(run_command("ulna_bringup.demo", demonstrate, interrupted=130))
