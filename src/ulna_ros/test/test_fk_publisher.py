import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, TwistStamped
from numpy.testing import assert_allclose
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String
from tf2_msgs.msg import TFMessage

import ulna
from ros_harness import RIG, graph
from ulna import geometry
from ulna_interfaces.srv import GetFK
from ulna_ros.conversions import pose_of, xyz_of, xyzw_of
from ulna_ros.fk_publisher import FkPublisher
from ulna_ros.node import LATCHED

ARM = ulna.load(RIG["robot"], base="base", tip="tool")


@pytest.fixture
def client():
    # A joint that is published once must still count after a pause of this process.
    with graph(FkPublisher, **RIG, max_age=600.0) as client:
        yield client


def record(client, message_type, topic):
    messages = client.record(message_type, topic)
    client.wait(topic, lambda: client.count_publishers(client.resolve_topic_name(topic)))
    return messages


def stream(client, state, until):
    """Repeat a joint state, as a robot would, until its effect is seen."""
    publisher = client.connect(JointState, "joint_states")
    timer = client.create_timer(0.01, lambda: publisher.publish(state))
    client.wait("the effect of a joint state", until)
    client.destroy_timer(timer)


def test_pose_twist_and_manipulability_follow_the_joints(client):
    poses = record(client, PoseStamped, "tool_pose")
    twists = record(client, TwistStamped, "tool_twist")
    measures = record(client, Float64, "manipulability")
    state = JointState(name=["lift", "turn"], position=[0.5, 4.0], velocity=[0.0, 2.0])
    state.header.stamp.sec = 42
    stream(client, state, lambda: poses and twists and measures)

    radius, height = 0.3 * math.cos(0.5) + 0.2, 0.1 - 0.3 * math.sin(0.5)
    x, y = radius * math.cos(4), radius * math.sin(4)
    assert (poses[0].header.frame_id, poses[0].header.stamp.sec) == ("base", 42)
    assert_allclose(pose_of(poses[0].pose), geometry.pose((x, y, height), (0, 0, 4)), atol=1e-12)
    assert_allclose(xyz_of(twists[0].twist.linear), [-2 * y, 2 * x, 0], atol=1e-12)
    assert_allclose(xyz_of(twists[0].twist.angular), [0, 0, 2], atol=1e-12)
    assert measures[0].data == pytest.approx(ARM.manipulability([4.0, 0.5]))


def test_partial_and_broken_joint_states_give_only_true_poses(client):
    poses = record(client, PoseStamped, "tool_pose")
    twists = record(client, TwistStamped, "tool_twist")
    publisher = client.connect(JointState, "joint_states")
    publisher.publish(JointState(name=["wheel", "lift"], position=[1.0, 0.2]))
    publisher.publish(JointState(name=["turn", "lift"], position=[0.9]))
    publisher.publish(JointState(name=["turn"], position=[math.inf]))
    last = JointState(name=["turn"], position=[0.3], velocity=[math.nan])
    stream(client, last, lambda: len(poses) >= 3)
    for pose in poses:
        assert_allclose(pose_of(pose.pose), ARM.fk([0.3, 0.2]), atol=1e-12)
    assert not twists


def test_tf_leads_to_the_tool_and_omits_joints_never_measured():
    with graph(FkPublisher, **RIG, frame_prefix="left/") as client:
        moving, fixed = (
            record(client, TFMessage, "/tf"),
            client.record(TFMessage, "/tf_static", LATCHED),
        )
        state = JointState(name=["turn", "lift"], position=[0.3, 0.2])
        stream(client, state, lambda: moving and fixed)
    tree = {item.child_frame_id: item for item in (*moving[0].transforms, *fixed[0].transforms)}
    pose, frame = np.eye(4), "left/tool"
    while frame != "left/base":
        step, frame = tree[frame].transform, tree[frame].header.frame_id
        pose = geometry.pose(xyz_of(step.translation), quaternion=xyzw_of(step.rotation)) @ pose
    assert_allclose(pose, ARM.fk([0.3, 0.2]), atol=1e-12)
    assert "left/finger" not in tree


def test_it_can_leave_tf_and_the_description_to_others():
    with graph(FkPublisher, **RIG, publish_tf=False, publish_description=False) as client:
        (node,) = set(client.executor.get_nodes()) - {client}
        topics = {publisher.topic_name.rpartition("/")[2] for publisher in node.publishers}
    assert "tool_pose" in topics
    assert not topics & {"tf", "tf_static", "robot_description"}


def test_a_late_subscriber_gets_a_description_that_loads(client, tmp_path):
    descriptions = client.record(String, "robot_description", LATCHED)
    client.wait("the description", lambda: descriptions)
    (path := tmp_path / "heard.urdf").write_text(descriptions[0].data)
    assert_allclose(ulna.load(path, base="base", tip="tool").fk([1, 0.5]), ARM.fk([1, 0.5]))


def test_get_fk(client):
    def get_fk(link, **positions):
        joints = JointState(name=list(positions), position=list(positions.values()))
        return client.call(GetFK, "get_fk", GetFK.Request(joints=joints, link=link))

    assert_allclose(pose_of(get_fk("", lift=0.1, turn=1.0).pose.pose), ARM.fk([1, 0.1]), atol=1e-12)
    assert xyz_of(get_fk("upper_arm", turn=0.0, lift=0.0).pose.pose.position) == (0, 0, 0.1)
    for response, reason in [
        (get_fk("", turn=0.0), "no position of lift"),
        (get_fk("nose"), "unknown link 'nose'"),
        (get_fk("", trun=0.0), "unknown joint 'trun'"),
        (get_fk("", turn=math.nan, lift=0.0), "'turn' is nan"),
    ]:
        assert not response.success
        assert reason in response.message
