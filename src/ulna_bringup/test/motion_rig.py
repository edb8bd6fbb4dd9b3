"""The nodes that move an arm, on one executor, with a hand on the controls."""

import contextlib
import time

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

import ulna
from judges import REAL_ARMS, real_file
from ros_harness import graph
from ulna_hardware.servo_bridge import ServoBridge
from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import ArmState, VelocityStatus
from ulna_ros.conversions import joint_state_message, pose_message, positions_of, twist_message
from ulna_ros.fast_topics import take_waiting
from ulna_ros.motion_server import MotionServer
from ulna_ros.node import LATCHED
from ulna_ros.velocity_controller import VelocityControllerNode


def twist(*values, frame=""):
    return TwistStamped(
        header=Header(frame_id=frame), twist=twist_message(np.array([*values, 0, 0, 0][:6], float))
    )


def at(pose):
    return PoseStamped(pose=pose_message(pose if np.ndim(pose) == 2 else ulna.geometry.pose(pose)))


class Rig:
    def __init__(self, client, arm, topic="joint_trajectory"):
        self.client, self.arm = client, arm
        self.joints = client.record(JointState, "joint_states", 1000)
        *_, self._joint_queue = client.subscriptions
        self.sent = client.record(JointTrajectory, topic)
        self.statuses = client.record(VelocityStatus, "velocity_status", LATCHED)
        self.states = client.record(ArmState, "arm_state", LATCHED)
        self._publishers, self._streams = {}, {}
        client.create_timer(
            0.02, lambda: [self._publishers[topic].publish(m) for topic, m in self._streams.items()]
        )
        client.wait("the nodes", lambda: len(self.joints) > 5 and self.statuses and self.states)

    def stream(self, message, topic="twist_cmd"):
        """Repeats a command until it is replaced, or until None."""
        if message is not None and topic not in self._publishers:
            self._publishers[topic] = self.client.connect(type(message), topic)
        self._streams = {
            k: v for k, v in (self._streams | {topic: message}).items() if v is not None
        }

    def q(self, since=-1):
        rows = [self.arm.configuration(positions_of(state)) for state in self.joints[since:]]
        return rows[0] if since == -1 else np.array(rows)

    def watch(self, count):
        """The next so many configurations."""
        start = len(self.joints)
        self.client.wait("joint states", lambda: len(self.joints) >= start + count)
        return self.q(start)

    def wait_for_rest(self):
        self.client.wait(
            "rest", lambda: not np.ptp(self.watch(15), axis=0).any() and not self.states[-1].moving
        )

    def wait_for_motion(self):
        start = self.q()
        self.client.wait("motion", lambda: np.abs(self.q() - start).max() > 0.01)

    def report(self):
        """What the nodes last said, which usually names the cause of a failure."""
        lines = [f"joints: {self.q()}"]
        lines += [f"arm_state: moving={s.moving} {s.message}" for s in self.states[-6:]]
        lines += [f"velocity_status: {s.limit} {s.joint} {s.message}" for s in self.statuses[-6:]]
        return "\n".join(lines)

    def pause(self, seconds):
        end = time.monotonic() + seconds
        self.client.wait("a pause", lambda: time.monotonic() > end)

    def trigger(self, service):
        return self.client.call(Trigger, service, Trigger.Request())

    def joint_goal(self, q, **fields):
        return MoveTo.Goal(joints=joint_state_message(self.arm.joint_names, q), **fields)

    def go(self, q):
        result = self.client.solve(self.joint_goal(q, speed_scale=1.0))
        assert result.success, result.message
        # The nodes read in batches, so on a busy machine the client's own record falls behind them.
        self.joints += take_waiting(self._joint_queue)

    def begin(self, goal):
        """Starts a move, and returns its handle and a function that waits for its result."""
        handle = self.client.send(goal)
        answer = handle.get_result_async()
        self.wait_for_motion()
        return handle, lambda: self.client.outcome("the result", answer).result


@contextlib.contextmanager
def rig(name, *more_nodes, **parameters):
    robot = {"robot": str(name)}
    if name in REAL_ARMS:
        file, base, tip = REAL_ARMS[name]
        robot = {"robot": str(real_file(file)), "base": base, "tip": tip}
    with graph(
        ServoBridge, MotionServer, VelocityControllerNode, *more_nodes, **robot | parameters
    ) as client:
        arm = Rig(client, ulna.load(*robot.values()), parameters.get("topic", "joint_trajectory"))
        try:
            yield arm
        finally:
            print(arm.report())  # pytest shows it with a failure
