import json

import numpy as np
import pytest

import ulna
from judges import reaches, real_arm
from ulna.analysis.self_motion import Curve, self_motion
from ulna.plots.self_motion import animate_self_motion


def test_three_links_have_one_closed_curve_far_out_and_two_further_in():
    arm = ulna.Arm.from_dh([(a, 0, 0, 0) for a in (1, 0.7, 0.2)], "standard")
    for x, count in ((1.7, 1), (1.0, 2)):
        curves = self_motion(arm, (x, 0, 0)).curves
        assert [(curve.closed, curve.freedoms) for curve in curves] == [(True, 1)] * count
        for curve in curves:
            assert np.allclose(arm.fk(curve.q)[:, :3, 3], (x, 0, 0), atol=2e-6)


def test_the_pandas_elbow_swings_within_its_limits():
    arm, q = real_arm("Panda"), [0.2, -0.5, 0.3, -2, 0.1, 1.8, 0.5]
    curve = self_motion(arm, arm.fk(q), q).curves[0]
    assert curve.distance[-1] > 2
    assert all(reaches(arm, row, arm.fk(q), 2e-6) for row in curve.q)


def test_the_command_says_why_there_is_no_curve(command):
    assert "no freedom" in command("self-motion planar_2r --xyz 1 1 0", 1)
    assert not json.loads(command("self-motion planar_3r --xyz 9 0 0 --json", 1))["success"]
    assert ".gif" in command("self-motion planar_3r --xyz 1.5 0.5 0 --animate a.mp4", 2)


def test_the_command_draws_and_the_animation_moves(command):
    pytest.importorskip("matplotlib")
    from PIL import Image

    found = json.loads(command("self-motion planar_3r --xyz 1.5 0.5 0 --json --plot s.png"))
    assert found["curves"][0]["closed"]
    assert Image.open("s.png").width > 500
    arm = ulna.load("puma560")
    animate_self_motion(arm, Curve(arm.random_q(0, 3), np.arange(3.0), True, 1), "s.gif")
    assert Image.open("s.gif").n_frames == 3
