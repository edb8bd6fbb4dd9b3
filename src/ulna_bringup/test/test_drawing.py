"""Splines and blends through move_to, as far as the pulses of the real firmware."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

import ulna
from motion_rig import at, rig
from paths import figure_of_eight
from ros_harness import own_output
from smooth_judge import off_polyline
from ulna_hardware.servo_config import BUNDLED
from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import MoveStep
from ulna_ros.conversions import joint_state_message, seconds_of
from virtual_board import virtual_board

EXAMPLES = Path(__file__).parents[3] / "examples"
EIGHT = figure_of_eight((0, 0.085, 0.101))


def pen_track(board, arm, since):
    """Where each frame of pulses after that many puts the pen, by the servo file's own formula."""
    pulses = np.array(board.pulses()[since:])
    servos = yaml.safe_load((BUNDLED / "scara.yaml").read_text())["servos"].values()
    times, q = pulses[pulses[:, 1] == 3, 0], []
    for servo in servos:
        seconds, _, widths = pulses[pulses[:, 1] == servo["pin"]].T
        turns = (widths - servo["zero"]) / servo["counts_per_turn"]
        own_frame = seconds.searchsorted(times).clip(None, len(seconds) - 1)
        q.append(2 * np.pi * turns[own_frame])
    return arm.fk(np.column_stack(q))[:, :3, 3]


def test_the_pulses_trace_a_figure_of_eight_as_a_spline_and_as_blended_lines(tmp_path):
    least = np.linalg.norm(np.diff(EIGHT, axis=0), axis=1).sum() / 0.03
    with virtual_board(tmp_path) as board, rig("scara", backend="arduino", port=board.port) as arm:
        assert arm.trigger("enable").success
        assert arm.client.solve(MoveTo.Goal(target=at(EIGHT[0]))).success
        for path, blend in (("spline", 0.0), ("line", 0.001)):
            arm.wait_for_rest()
            since, steps = len(board.pulses()), [MoveStep(target=at(p), path=path) for p in EIGHT]
            result = arm.client.solve(MoveTo.Goal(steps=steps, speed=0.03, blend=blend))
            assert result.success, result.message
            assert result.duration == pytest.approx(least, rel=0.05)
            track = pen_track(board, arm.arm, since)
            assert off_polyline(track, EIGHT).max() < 3e-4
            assert off_polyline(EIGHT, track).max() < 1e-3  # so all of it was drawn


def test_the_example_draws_its_fish(tmp_path):
    pytest.importorskip("svgpathtools")
    with virtual_board(tmp_path) as board:
        command = [sys.executable, EXAMPLES / "draw_svg.py", EXAMPLES / "fish.svg", board.port]
        printed = subprocess.check_output(command, text=True, timeout=300)
        assert own_output(printed).startswith("Drawn in")
        track = pen_track(board, ulna.load("scara"), 0)
    # The file's x from 5 to 125 fills the paper's 60 mm. These are its mouth and its tail's tips.
    tips = np.array([(-0.03, 0.088, 0.101), (0.03, 0.1005, 0.101), (0.03, 0.0755, 0.101)])
    assert off_polyline(tips, track).max() < 1e-3


def test_spline_steps_in_a_row_are_one_spline_with_times_and_accelerations():
    with rig("scara") as arm:
        rows = arm.q() + np.array([(0, 0), (0.2, 0.1), (0.3, -0.1), (0.5, 0)])
        steps = [
            MoveStep(joints=joint_state_message(arm.arm.joint_names, q), path="spline", time=t)
            for q, t in zip(rows, (0.0, 0.5, 1.0, 1.6), strict=True)
        ]
        points = arm.client.solve(MoveTo.Goal(steps=steps, plan_only=True)).trajectory.points
        due = {round(seconds_of(point.time_from_start), 6): point for point in points}
        assert_allclose([due[t].positions for t in (0, 0.5, 1, 1.6)], rows, atol=1e-9)
        assert all(len(point.accelerations) == 2 for point in points)

        feedback, goal = [], MoveTo.Goal(steps=[*steps, MoveStep(joints=steps[0].joints)])
        answer = arm.client.send(goal, feedback.append).get_result_async()
        assert arm.client.outcome("the move", answer).result.success
        arm.client.wait("the last feedback", lambda: feedback[-1].feedback.progress == 1)
        assert {message.feedback.step for message in feedback} <= {0, 4}
        assert feedback[-1].feedback.step == 4
        assert len(arm.sent[0].points[1].accelerations) == 2

        steps[1].time = 0.01
        hurried = arm.client.solve(MoveTo.Goal(steps=steps))
        assert (hurried.status, "times as long" in hurried.message) == ("too_fast", True)
        steps[2].time = 0.0
        assert "step 3: " in arm.client.solve(MoveTo.Goal(steps=steps)).message


def test_a_step_may_refuse_the_blend_of_its_goal():
    def stops(middle, **fields):
        steps = [MoveStep(target=at(p), path="line") for p in EIGHT[[0, 40, 80]]]
        steps[0].path, steps[1].blend = "joint", middle
        result = arm.client.solve(MoveTo.Goal(steps=steps, plan_only=True, **fields))
        assert result.success, result.message
        return sum(not any(point.velocities) for point in result.trajectory.points[1:-1])

    with rig("scara") as arm:
        assert [stops(0.0), stops(0.002)] == [2, 1]
        assert [stops(0.0, blend=0.002), stops(-1.0, blend=0.002)] == [0, 1]
        for fields, cause in [
            ({"blend": -1.0}, "blend must be"),
            ({"steps": [MoveStep(target=at(EIGHT[0]), blend=float("nan"))]}, "blend must be"),
            ({"steps": [MoveStep(target=at(EIGHT[0]), time=1.0)]}, "only for a spline"),
            ({"path": "spline", "joints": joint_state_message(["joint1"], [1])}, "joint1, joint2"),
        ]:
            result = arm.client.solve(MoveTo.Goal(**fields))
            assert (result.status, cause in result.message) == ("refused", True), result.message
