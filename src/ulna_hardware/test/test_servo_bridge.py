import math

import pytest
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

import ulna
from ros_harness import graph
from ulna_hardware.servo_bridge import ServoBridge
from ulna_interfaces.msg import ArmState
from ulna_ros.conversions import positions_of, trajectory_message
from ulna_ros.node import LATCHED

ARM = ulna.load("so101")
JOINT = ARM.joint_names[0]
(GRIPPER,) = set(ARM.model.independent_joints) - set(ARM.joint_names)


class Operator:
    def __init__(self, client):
        self.client = client
        self.joints = client.record(JointState, "joint_states")
        self.states = client.record(ArmState, "arm_state", LATCHED)
        self.send = client.connect(JointTrajectory, "joint_trajectory").publish
        client.wait("the bridge", lambda: self.joints and self.states)

    def position(self, joint=JOINT):
        return positions_of(self.joints[-1])[joint]

    def trigger(self, service):
        return self.client.call(Trigger, service, Trigger.Request())

    def hear(self, words):
        self.client.wait(words, lambda: words in self.states[-1].message)

    def stays_still(self):
        count = len(self.joints)
        self.client.wait("joint states", lambda: len(self.joints) >= count + 20)
        return len({tuple(state.position) for state in self.joints[-10:]}) == 1


@pytest.fixture
def operator():
    with graph(ServoBridge, robot="so101") as client:
        yield Operator(client)


def test_the_simulated_arm_starts_enabled_at_home(operator):
    assert positions_of(operator.joints[0]) == ARM.model.home
    assert (operator.states[0].backend, operator.states[0].enabled) == ("sim", True)


def test_the_arm_and_its_gripper_arrive(operator):
    operator.send(trajectory_message({JOINT: 0.2}, 0.3))
    operator.send(trajectory_message({GRIPPER: 0.3}, 0.1))
    operator.client.wait("the arm", lambda: operator.position() == 0.2)
    operator.client.wait("the gripper", lambda: operator.position(GRIPPER) == 0.3)
    operator.client.wait(
        "rest", lambda: len(operator.states) > 1 and not operator.states[-1].moving
    )
    assert operator.states[-1].enabled


def test_stop_ends_a_move_and_lasts_until_enable(operator):
    start = operator.position()
    operator.send(trajectory_message({JOINT: 1.0}, 100.0))
    operator.client.wait("motion", lambda: operator.position() != start)
    assert operator.trigger("stop").success
    operator.send(trajectory_message({JOINT: -0.1}, 1.0))
    operator.hear("not enabled")
    operator.client.wait("the brake", lambda: not operator.states[-1].moving)
    assert not operator.states[-1].enabled
    assert operator.stays_still()

    assert operator.trigger("enable").success
    assert operator.stays_still()
    operator.send(trajectory_message({JOINT: -0.1}, 0.1))
    operator.client.wait("arrival", lambda: operator.position() == -0.1)


def test_bad_trajectories_say_why_and_move_nothing(operator):
    from_another_clock = trajectory_message({JOINT: 0.1}, 1.0)
    from_another_clock.header.stamp.sec = operator.joints[-1].header.stamp.sec + 3600
    for trajectory, reason in [
        (trajectory_message({JOINT: math.nan}, 1.0), "nan"),
        (trajectory_message({JOINT: 50.0}, 1.0), "outside its limits"),
        (trajectory_message({JOINT: 0.1, "knee": 0.1}, 1.0), "'knee'"),
        (from_another_clock, "s ahead"),
    ]:
        operator.send(trajectory)
        operator.hear(reason)
    assert operator.stays_still()
    assert positions_of(operator.joints[-1]) == ARM.model.home


def test_it_can_start_disabled():
    with graph(ServoBridge, robot="so101", enable=False) as client:
        operator = Operator(client)
        operator.send(trajectory_message({JOINT: 0.1}, 0.1))
        operator.hear("not enabled")
        assert operator.stays_still()
