import math

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped, TransformStamped
from numpy.testing import assert_allclose
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

import ulna
from ros_harness import RIG, graph, stamped
from ulna import geometry
from ulna_interfaces.action import SolveIK
from ulna_interfaces.msg import JointRule, LinkGoal
from ulna_interfaces.srv import GetIK
from ulna_ros.conversions import joint_state_message, pose_message, transform_message
from ulna_ros.ik_server import IkServer
from ulna_ros.node import LATCHED

PUMA = ulna.load("puma560")
SO101 = ulna.load("so101")
Q = np.radians([20, -30, 40, 50, 60, 70])


def target_at(pose, frame=""):
    return PoseStamped(header=Header(frame_id=frame), pose=pose_message(pose))


TARGET = target_at(PUMA.fk(Q))
# Within reach, but turned out of the plane that five joints keep the tool in.
IMPOSSIBLE = target_at(SO101.fk(SO101.home) @ geometry.pose(rpy=(0.5, 0.5, 0)))
# On a busy machine the service's usual 50 ms can pass before a search has begun.
UNHURRIED = {"service_timeout": 10.0}


@pytest.fixture(scope="module")
def puma():
    with graph(IkServer, max_age=600.0, **UNHURRIED) as client:
        yield client


@pytest.fixture(scope="module")
def scara():
    with graph(IkServer, robot="scara", **UNHURRIED) as client:
        yield client


@pytest.fixture(scope="module")
def so101():
    with graph(IkServer, robot="so101", max_searches=2, **UNHURRIED) as client:
        yield client


@pytest.fixture(params=["action", "service"])
def solve(request):
    if request.param == "action":
        return lambda client, **fields: client.solve(SolveIK.Goal(**fields))
    return lambda client, **fields: client.call(GetIK, "get_ik", GetIK.Request(**fields))


def reaches(result, pose):
    assert result.success, result.message
    return max(geometry.pose_error(PUMA.fk(result.solution.position), pose)) <= 1e-6


def start_long_search(client):
    feedback = []
    handle = client.send(
        SolveIK.Goal(target=IMPOSSIBLE, solver="lm", timeout=600.0), feedback.append
    )
    client.wait("feedback", lambda: len(feedback) >= 2)
    return handle, [message.feedback for message in feedback]


def cancel(client, handle):
    answer = handle.get_result_async()
    handle.cancel_goal_async()
    return client.outcome("the cancelled result", answer)


def test_a_goal_with_only_a_target(puma, solve):
    result = solve(puma, target=TARGET)
    assert reaches(result, PUMA.fk(Q))
    assert (result.status, result.kind) == ("solved", "pose")
    assert tuple(result.solution.name) == PUMA.joint_names


def test_a_seed_in_any_order_picks_the_branch(puma, solve):
    seed = joint_state_message(PUMA.joint_names[::-1], Q[::-1] + 0.05)
    assert_allclose(solve(puma, target=TARGET, seed=seed).solution.position, Q, atol=1e-4)


def test_every_branch(puma, solve):
    result = solve(puma, target=TARGET, all_solutions=True)
    assert (result.success, result.complete, result.continuum) == (True, True, False)
    assert_allclose(
        [state.position for state in result.solutions], PUMA.ik_all(PUMA.fk(Q)).q, atol=1e-9
    )
    assert result.solution == result.solutions[0]
    far = solve(puma, target=stamped((5, 0, 0)), all_solutions=True)
    assert (far.status, far.solutions) == ("out_of_reach", [])


def test_a_quaternion_typed_to_three_decimals(puma, solve):
    pose = PUMA.fk(Q)
    typed = np.round(geometry.quaternion_of(pose), 3)
    result = solve(puma, target=stamped(pose[:3, 3], typed))
    assert reaches(result, geometry.pose(pose[:3, 3], quaternion=typed))


def test_a_small_arm_takes_a_position_by_default(scara, solve):
    result = solve(scara, target=stamped((0.040, 0.100, 0.101), (0, 0, 0, 0)))
    assert (result.success, result.kind) == (True, "position")
    assert_allclose(np.degrees(result.solution.position), [42.804075, 50.336553], atol=0.01)


def test_a_goal_off_the_plane_gives_the_nearest_answer_and_its_distance(scara, solve):
    target = stamped((0.040, 0.100, 0.107))
    result = solve(scara, target=target)
    assert not result.success
    assert "6.0 mm" in result.message
    assert result.position_error == pytest.approx(0.006, abs=1e-5)
    assert_allclose(np.degrees(result.solution.position), [42.804075, 50.336553], atol=0.1)
    assert solve(scara, target=target, position_tolerance=0.007).success


def test_five_joints_name_the_kind_that_would_work(so101, solve):
    result = solve(so101, target=IMPOSSIBLE)
    assert not result.success
    assert "orientation" in result.message
    assert "position" in result.message.lower()
    assert solve(so101, target=IMPOSSIBLE, kind="Position").success


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"target": stamped((0.3, 0, 0), (0, 0, 0, 0))}, "quaternion"),
        ({"target": stamped((0.3, 0, 0), (0, 0, math.nan, 1))}, "quaternion"),
        ({"target": stamped((math.nan, 0, 0))}, "nan"),
        ({"target": stamped((0.3, 0, 0), frame="moon")}, "unknown frame 'moon'"),
        ({"target": stamped((1e300, 0, 0))}, "too large"),
        ({"joints": [JointRule(name="knee", locked=True)]}, "unknown joint 'knee'"),
        ({"prefer": ["comfort"]}, "unknown preference 'comfort'"),
        ({"goals": [LinkGoal(kind="position", link="nose")]}, "unknown link 'nose'"),
        ({"kind": "plane", "solver": "ccd"}, "cannot take this goal"),
        ({"kind": "spiral"}, "unknown kind 'spiral'"),
        ({"solver": "magic"}, "magic"),
        ({"timeout": -1.0}, "timeout"),
        ({"position_tolerance": math.nan}, "position_tolerance"),
        ({"seed": JointState(name=["knee"], position=[0.0])}, "unknown joint 'knee'"),
        ({"seed": JointState(position=[0.0] * 6)}, "0 joint names have 6 positions"),
    ],
)
def test_a_bad_goal_is_refused_by_name(puma, solve, fields, reason):
    result = solve(puma, **{"target": TARGET} | fields)
    assert (result.success, result.status, result.solution.name) == (False, "refused", [])
    assert reason in result.message.lower()


@pytest.mark.parametrize("x", [5.0, 1e8])
def test_a_goal_out_of_reach_is_aborted(puma, x):
    handle = puma.send(SolveIK.Goal(target=stamped((x, 0, 0))))
    answer = puma.outcome("the result", handle.get_result_async())
    assert answer.status == GoalStatus.STATUS_ABORTED
    assert (answer.result.success, answer.result.status) == (False, "out_of_reach")


def test_a_target_in_a_frame_on_tf(puma, solve):
    table = geometry.pose((0.2, -0.1, 0.3), rpy=(0.1, 0.2, 0.3))
    placed = TransformStamped(
        header=Header(frame_id=PUMA.base),
        child_frame_id="table",
        transform=transform_message(table),
    )
    puma.connect(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[placed]))
    target = target_at(geometry.inverse(table) @ PUMA.fk(Q), "table")
    puma.wait("the frame", lambda: solve(puma, target=target).status != "refused")
    assert reaches(solve(puma, target=target), PUMA.fk(Q))


def test_measured_joints_are_the_seed_and_place_the_tool_frame(solve):
    with graph(IkServer, **RIG, max_age=600.0, **UNHURRIED) as client:
        here = stamped((0, 0, 0), frame="tool")
        assert "no position of lift, turn" in solve(client, target=here).message

        # Two whole turns out, where a clipped or wrapped continuous joint would show.
        state = JointState(name=["lift", "turn"], position=[0.2, 4 * math.pi + 0.1])
        publisher = client.connect(JointState, "joint_states")
        client.create_timer(0.01, lambda: publisher.publish(state))
        client.wait("the joint state", lambda: solve(client, target=here).success)

        radius = 0.3 * math.cos(0.2) + 0.2
        aside = stamped((radius * (math.cos(0.3) - 1), radius * math.sin(0.3), 0), frame="tool")
        solution = solve(client, target=aside).solution
    assert solution.name == ["turn", "lift"]
    assert_allclose(solution.position, [4 * math.pi + 0.4, 0.2], atol=1e-4)


def test_a_quick_goal_gives_feedback_too(puma):
    feedback = []
    puma.send(SolveIK.Goal(target=TARGET), feedback.append)
    puma.wait("feedback", lambda: feedback)
    assert feedback[-1].feedback.position_error <= 1e-6


def test_a_long_search_gives_feedback_lets_others_by_and_can_be_cancelled(so101, solve):
    handle, feedback = start_long_search(so101)
    assert feedback[1].iterations > feedback[0].iterations > 0
    assert tuple(feedback[0].iterate.name) == SO101.joint_names
    assert solve(so101, target=IMPOSSIBLE, kind="position").success

    answer = cancel(so101, handle)
    assert answer.status == GoalStatus.STATUS_CANCELED
    assert (answer.result.success, answer.result.status) == (False, "cancelled")


def test_long_searches_are_bounded_in_number_and_cancelled_singly(so101):
    first, second = start_long_search(so101)[0], start_long_search(so101)[0]
    brief = SolveIK.Goal(target=IMPOSSIBLE, solver="lm", timeout=0.05)
    assert "busy" in so101.solve(brief).message
    assert cancel(so101, first).result.status == "cancelled"
    assert so101.solve(brief).status == "timed_out"
    assert cancel(so101, second).result.status == "cancelled"


def test_the_service_caps_a_timeout():
    request = GetIK.Request(target=IMPOSSIBLE, solver="lm", timeout=600.0)
    with graph(IkServer, robot="so101") as client:
        assert client.call(GetIK, "get_ik", request).status == "timed_out"
