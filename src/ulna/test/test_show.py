import json
from pathlib import Path

import numpy as np

import ulna


def test_the_transforms_multiply_to_the_tools_pose(command):
    links = json.loads(command("show puma560 20 -30 40 50 60 70 --degrees --json"))["links"]
    T = np.eye(4)
    for link in links:
        T = T @ link["in_parent"]["matrix"]
        assert np.allclose(T, link["in_base"]["matrix"])
    assert np.allclose(T, ulna.load("puma560").fk(np.radians([20, -30, 40, 50, 60, 70])))
    assert not Path("arm.png").exists()


def test_it_draws_unless_told_not_to(command):
    assert "link2 in link1" in command("show planar_2r --matrices --no-plot")
    assert not Path("arm.png").exists()
    assert "Each link in base_link" in command("show planar_2r")
    assert Path("arm.png").exists()
