"""Nodes that have gone to sleep do all that they did awake."""

import contextlib
import time

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from sensor_msgs.msg import JointState
from visualization_msgs.msg import InteractiveMarkerFeedback, InteractiveMarkerUpdate

import ros2_control_model
from judges import ur5_with_a_finger
from motion_rig import rig, twist
from ros2_control_node import UR5_JOINTS, UR5_START, ControlNode, parse_options
from ros_harness import graph
from ulna_hardware.servo_bridge import ServoBridge
from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import VelocityStatus
from ulna_ros import on_demand
from ulna_ros.conversions import joint_state_message, pose_of
from ulna_ros.motion_node import MotionNode
from ulna_ros.motion_server import MotionServer
from ulna_ros.node import LATCHED
from ulna_ros.velocity_controller import VelocityControllerNode
from ulna_viz import handle_node
from ulna_viz.target_marker import TargetMarker
from world_rig import nodes_of


@pytest.fixture(autouse=True)
def soon_asleep(monkeypatch):
    monkeypatch.setattr(on_demand, "LINGER", 0.2)
    monkeypatch.setattr(handle_node, "QUIET_TIME", 0.2)


def wait_for_sleep(client):
    readers = [node.reader for node in nodes_of(client, MotionNode)]
    bridges = (node._arm for node in nodes_of(client, ServoBridge))
    readers += [arm._reader for arm in bridges if hasattr(arm, "_reader")]
    client.wait("the nodes to sleep", lambda: not any(reader.awake for reader in readers))
    return readers


@pytest.fixture
def external(tmp_path):
    with contextlib.ExitStack() as stack:
        settings = {"backend": "external", "enable": True, "avoid_collisions": False}
        arm = stack.enter_context(
            rig(
                ur5_with_a_finger(tmp_path),
                lambda namespace, **_: ControlNode(
                    parse_options(["--rate", "100"]), namespace=namespace
                ),
                topic="joint_trajectory_controller/joint_trajectory",
                **settings,
            )
        )
        arm.go(np.add(UR5_START, 0.01))  # by when every node has found the controller
        yield arm


def move_and_jog_from_sleep(arm, goal):
    wait_for_sleep(arm.client)
    arm.go(goal)
    assert arm.q() == pytest.approx(goal, abs=1e-3)
    wait_for_sleep(arm.client)
    arm.stream(JointState(name=arm.arm.joint_names[:1], velocity=[0.2]), "joint_jog_cmd")
    arm.wait_for_motion()
    arm.stream(None, "joint_jog_cmd")
    arm.wait_for_rest()
    wait_for_sleep(arm.client)


def test_a_move_and_a_jog_wake_their_nodes_which_then_sleep_again():
    with rig("scara") as arm:
        move_and_jog_from_sleep(arm, [0.3, 0.5])
        assert "no_joint_states" not in {status.limit for status in arm.statuses}


def test_so_they_do_with_another_programs_controller(external):
    move_and_jog_from_sleep(external, np.add(UR5_START, 0.05))


def test_stop_brakes_an_arm_that_began_to_move_while_the_bridge_slept(external):
    """The robot's own pendant moves it, so nothing tells of that but the joint states."""
    arm, (manager,) = external, nodes_of(external.client, ControlNode)
    readers = wait_for_sleep(arm.client)
    far = ros2_control_model.Message(UR5_JOINTS, [30.0], [np.add(UR5_START, [3, 0, 0, 0, 0, 0])])
    manager.arm.on_topic(far, manager.catch_up())
    arm.watch(3)
    assert arm.trigger("stop").success and readers[-1].awake
    arm.wait_for_rest()
    assert arm.q()[0] < UR5_START[0] + 1.5


def test_joint_states_that_ceased_during_a_sleep_move_nothing():
    with graph(MotionServer, VelocityControllerNode, robot="scara", max_age=0.3) as client:
        statuses = client.record(VelocityStatus, "velocity_status", LATCHED)
        states = client.connect(JointState, "joint_states", subscribers=2)
        jogs = client.connect(TwistStamped, "twist_cmd")
        state = joint_state_message(["joint1", "joint2"], [0.3, 1.0])
        driver = client.create_timer(0.01, lambda: states.publish(state))
        client.wait("the joints", lambda: all(n.scene.positions for n in nodes_of(client)))
        wait_for_sleep(client)
        driver.cancel()
        states.publish(state)
        time.sleep(0.6)  # in which no node reads its queue
        jogs.publish(twist(0.01, 0, 0))
        client.wait("the jog's refusal", lambda: statuses and statuses[-1].limit)
        assert statuses[-1].limit == "no_joint_states" and not statuses[-1].moving
        goal = MoveTo.Goal(joints=joint_state_message(["joint1"], [0.0]))
        assert client.solve(goal).status == "silent"


def test_an_idle_marker_follows_the_arm_and_wakes_under_the_mouse():
    with rig("scara", TargetMarker) as arm:
        client, (marker,) = arm.client, nodes_of(arm.client, TargetMarker)
        updates = client.record(InteractiveMarkerUpdate, "target/update")
        mouse = client.connect(InteractiveMarkerFeedback, "target/feedback")
        client.wait("it to idle", lambda: marker.idle)
        arm.go([0.3, 0.5])
        client.wait("it to idle again", lambda: marker.idle)
        last = [item for update in updates for item in (*update.markers, *update.poses)][-1]
        assert pose_of(last.pose) == pytest.approx(arm.arm.fk([0.3, 0.5]), abs=1e-5)
        grab = InteractiveMarkerFeedback.MOUSE_DOWN
        mouse.publish(InteractiveMarkerFeedback(marker_name="target", event_type=grab))
        client.wait("the grab", lambda: marker.pendant.target.dragging)
        assert not marker.idle
