"""Goals other than a pose, solver options and plugins, through the action."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Vector3
from numpy.testing import assert_allclose

import ulna
from judges import real_file
from ros_harness import graph, stamped
from ulna_interfaces.action import SolveIK
from ulna_interfaces.msg import JointRule, LinkGoal
from ulna_ros.conversions import joint_state_message, pose_message
from ulna_ros.ik_server import IkServer
from ulna_ros.node import END_WITH_STDIN

PUMA = ulna.load("puma560")
POINT = (0.4, 0.1, -0.3)
BAD_PLUGINS = """
import ulna
class Raiser(ulna.Solver):
    def step(self, problem, here):
        raise SystemExit("gone")
class Liar(ulna.Solver):
    def answers(self, problem, search):
        yield problem.seed
"""


def reached(client, **fields):
    result = client.solve(SolveIK.Goal(**fields))
    assert result.success, result.message
    return np.array(result.solution.position)


def test_every_kind_of_goal():
    quarter_about_y = (0, math.sqrt(0.5), 0, math.sqrt(0.5))
    target = stamped(POINT, quarter_about_y)
    pitched = LinkGoal(target=target, kind="axis", direction=Vector3(z=1.0), angle=0.4)
    only_x = LinkGoal(target=target, kind="position", link="link3", free=["y", "z"])
    with graph(IkServer) as client:
        turned, aimed, level = (
            PUMA.fk(reached(client, target=target, kind=kind))
            for kind in ("orientation", "axis", "plane")
        )
        assert PUMA.fk(reached(client, goals=[pitched]))[2, 2] == pytest.approx(
            math.cos(0.4), abs=1e-6
        )
        assert PUMA.fk(reached(client, goals=[only_x]), "link3")[0, 3] == pytest.approx(
            0.4, abs=1e-6
        )
    assert_allclose(turned[:3, :3], [[0, 0, 1], [0, 1, 0], [-1, 0, 0]], atol=1e-6)
    assert_allclose(aimed[:3, 2:].T, [(1, 0, 0), POINT], atol=1e-6)
    assert level[0, 3] == pytest.approx(0.4, abs=1e-6)


def test_joint_rules_and_preferences():
    rules = [JointRule(name="joint1", locked=True), JointRule(name="joint2", lower=0.1, upper=0.2)]
    goal = {"target": stamped((2, 2, 0)), "kind": "position"}
    with graph(IkServer, robot="planar_4r") as client:
        ruled = reached(client, **goal, joints=rules)
        rested = reached(client, **goal, rest=joint_state_message(["joint1"], [-0.5]))
        assert rested[0] < reached(client, **goal)[0] - 0.1
    assert ruled[0] == math.radians(30) and 0.1 <= ruled[1] <= 0.2


def test_a_real_robot_reaches_with_both_hands():
    path, tips = real_file("baxter.urdf"), ["left_gripper", "right_gripper"]
    baxter = ulna.load(path, tip=tips)
    elbows_out = [0.3, -0.5, -0.6, 1.2, 0.4, 0.9, 0.1, -0.2, -0.7, 0.5, 1.4, -0.3, 0.6, 0.2]
    poses = [baxter.fk(elbows_out, tip) for tip in tips]
    goals = [
        LinkGoal(target=PoseStamped(pose=pose_message(T)), link=tip)
        for T, tip in zip(poses, tips, strict=True)
    ]
    with graph(IkServer, robot=str(path), tip=",".join(tips)) as client:
        q = reached(client, goals=goals)
    assert_allclose([baxter.fk(q, tip) for tip in tips], poses, atol=1e-6)


def test_solver_options_are_parameters_and_feedback_is_bounded():
    settings = {"newton.step_rule": "gain", "newton.gain": 0.001, "newton.max_iterations": 3000}
    feedback = []
    with graph(IkServer, **settings, feedback_rate=2) as client:
        handle = client.send(SolveIK.Goal(target=stamped(POINT), solver="newton"), feedback.append)
        result = client.outcome("the result", handle.get_result_async()).result
        client.wait(
            "the last feedback", lambda: feedback and feedback[-1].feedback.iterations == 3000
        )
    assert (result.status, result.solver, result.iterations) == ("not_converged", "newton", 3000)
    assert len(feedback) < 100


def test_an_installed_plugin_serves_goals_and_bad_ones_harm_nothing(tmp_path):
    example, site = Path(__file__).parents[3] / "examples" / "solver_plugin", tmp_path / "site"
    source = shutil.copytree(example, tmp_path / "source")
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-build-isolation", "--no-index"]
    subprocess.run([*install, "--target", site, source], check=True)
    (site / "bad.py").write_text(BAD_PLUGINS)
    (info := site / "bad-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: bad\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[ulna.solvers]\nraiser = bad:Raiser\nliar = bad:Liar\nabsent = nowhere:X\nlm = bad:Liar\n"
    )

    paths = os.pathsep.join([str(site), os.environ.get("PYTHONPATH", "")])
    script = "from ulna_ros.ik_server import main; main()"
    with (
        graph() as client,
        subprocess.Popen(
            [
                sys.executable,
                "-c",
                script,
                "--ros-args",
                "-r",
                f"__ns:={client.get_namespace()}",
                "-p",
                "greedy.gain:=1.2",
            ],
            stdin=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": paths, END_WITH_STDIN: "1"},
        ),
    ):
        goal = {"target": stamped(POINT), "kind": "position"}
        for solver, reason in [
            ("raiser", "gone"),
            ("absent", "cannot be loaded"),
            ("liar", "no answer"),
        ]:
            result = client.solve(SolveIK.Goal(**goal, solver=solver))
            assert not result.success
            assert reason in result.message
        for solver in ("greedy", "lm"):
            assert_allclose(
                PUMA.fk(reached(client, **goal, solver=solver))[:3, 3], POINT, atol=1e-6
            )
