"""Statuses are enums that can be used wherever their strings were."""

import json
import pickle

import pytest

import ulna
from ulna import MoveStatus, PlanStatus, PressState

ARM = ulna.Arm.from_dh([(0.3, 0, 0, 0), (0.2, 0, 0, 0)], "standard")


@pytest.mark.parametrize("kind", [ulna.Status, PlanStatus, MoveStatus, PressState])
def test_a_status_compares_prints_and_is_stored_as_its_word(kind):
    for status in kind:
        word = "" if status.name == "NONE" else status.name.lower()
        assert status == word and bool(status) == bool(word) and {word: 1}[status]
        assert (str(status), f"{status:>20}") == (word, word.rjust(20))
        assert json.dumps({status: status}) == json.dumps({word: word})
        assert pickle.loads(pickle.dumps(status)) is kind(word) is status


def test_a_plan_and_a_path_have_a_plan_status():
    assert ulna.plan_motion(ARM, ulna.JointMove([1, 1])).status is PlanStatus.SOLVED
    refused = ulna.plan_motion(ARM, ulna.PoseMove((9, 0, 0)))
    assert refused.status is PlanStatus.OUT_OF_REACH and "status='out_of_reach'" in repr(refused)
    world = ulna.World({"ball": ulna.Obstacle("sphere", 0.05, (0.4, 0, 0))})
    assert ulna.find_path(ARM, [0, 0], [1, 1], world=world).status is PlanStatus.START_COLLIDES
    assert ulna.find_path(ARM, [1, 1], [0, 0], world=world).status is PlanStatus.GOAL_COLLIDES


def test_a_robot_has_move_statuses():
    with ulna.connect(ARM) as robot:
        assert robot.move(joints=[0.02, 0.02]).status is MoveStatus.ARRIVED
        with pytest.raises(ulna.MoveError) as caught:
            robot.move((9, 0, 0))
        assert caught.value.status is MoveStatus.OUT_OF_REACH


def test_a_step_of_the_controller_has_one():
    controller = ulna.VelocityController(ARM, [0.5, 0.5])
    assert controller.step(None, 0.01).limit is MoveStatus.NONE
    pace = controller.step(ulna.JointJog(ARM, [100, 0]), 0.01)
    assert pace.limit in (MoveStatus.SPEED_LIMIT, MoveStatus.ACCELERATION_LIMIT)
    assert type(pace.limit) is MoveStatus


def test_every_failure_of_a_plan_has_its_move_status():
    only_of_paths = {"solved", "start_collides", "goal_collides", "outside_cone"}
    assert set(PlanStatus) - set(MoveStatus) == only_of_paths


def test_a_word_from_a_later_version_is_kept():
    error = pickle.loads(pickle.dumps(ulna.MoveError("overheated", "the elbow is hot")))
    assert (error.status, error.status.name) == ("overheated", "UNKNOWN")
    assert error.status not in list(MoveStatus)
    with pytest.raises(ValueError):
        MoveStatus(None)
