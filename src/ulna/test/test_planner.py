import math
import subprocess
import sys

import numpy as np
import pytest

import ulna
from judges import real_arm
from ulna import geometry
from ulna.motion.planner import plan_motion
from ulna.motion.steps import Arc, JointMove, Line, PoseMove
from ulna.trajectory.limits import MotionLimits

STARTS = {
    "UR5": [0.2, -1.2, 1.5, -1.8, -1.4, 0.3],
    "Panda": [0, -0.4, 0, -2.1, 0, 1.8, 0.7],
    "scara": [0.6, 1.6],
}


def load(name):
    return real_arm(name) if name in ("UR5", "Panda") else ulna.load(name)


def shifted(T, by, turn=(0, 0, 0)):
    moved = geometry.pose(T[:3, 3] + by)
    moved[:3, :3] = geometry.rotation_from_rpy(turn) @ T[:3, :3]
    return moved


def followed(arm, plan, share=1.0):
    """Positions and velocities along the polynomials, which are seen to keep every limit."""
    assert plan, plan.message
    path = plan.trajectory
    limits, gaps = MotionLimits.of(arm.model, path.joint_names), np.diff(path.times)
    assert path.times[0] == 0 and gaps.min() >= 1e-3 and gaps.max() <= 0.025
    assert not path.velocities[[0, -1]].any()
    assert plan.step_ends[-1] == path.duration
    times = path.times[:-1, None] + gaps[:, None] * np.linspace(0, 1 - 1e-9, 8)
    q, v, a = path.sample(times.ravel())
    assert (q >= np.minimum(limits.lower, q[0]) - 1e-12).all()
    assert (q <= np.maximum(limits.upper, q[0]) + 1e-12).all()
    assert (np.abs(v) <= share * limits.velocity * (1 + 1e-9)).all()
    assert (np.abs(a) <= share * limits.acceleration * (1 + 1e-6)).all()
    if limits.bounds_jerk:
        # From rest and to rest, and across every knot, so a jump would show.
        a = np.pad(a, ((1, 1), (0, 0)))
        seconds = np.diff([-1e-9, *times.ravel(), path.duration + 1e-9])[:, None]
        assert (np.abs(np.diff(a, axis=0)) <= share * limits.jerk * seconds + 1e-5).all()
    return q, v


def off_line(points, first, last):
    way = last - first
    along = np.clip((points - first) @ way / (way @ way), 0, 1)
    return np.linalg.norm(points - first - along[:, None] * way, axis=1).max()


def assert_straight(arm, start, target, **options):
    q, v = followed(arm, plan_motion(arm, [Line(target)], start, **options))
    end = target if np.ndim(target) == 1 else target[:3, 3]
    points = arm.fk(q)[:, :3, 3]
    assert q[0] == pytest.approx(start)
    assert off_line(points, points[0], end) < 5e-5
    assert points[-1] == pytest.approx(end, abs=2e-6)
    return q, v


@pytest.mark.parametrize("name", STARTS)
@pytest.mark.parametrize("speed", [None, 0.03])
def test_a_line_is_straight_and_cruises_at_its_speed(name, speed):
    arm, start = load(name), STARTS[name]
    T = arm.fk(start)
    far = shifted(T, (-0.1, 0.2, -0.1), (0.2, 0, 0.3))
    q, v = assert_straight(
        arm, start, T[:3, 3] + (-0.05, 0, 0) if arm.dof == 2 else far, speed=speed
    )
    if speed:
        speeds = np.linalg.norm((arm.jacobian(q)[:, :3] @ v[..., None])[..., 0], axis=1)
        assert speeds.max() < 1.02 * speed
        assert speeds[len(q) // 10 : -len(q) // 10].min() > 0.98 * speed


@pytest.mark.parametrize("name", STARTS)
def test_an_arc_stays_on_its_circle_the_long_way_round(name):
    arm, start = load(name), STARTS[name]
    T, radius = arm.fk(start), 0.01 if arm.dof == 2 else 0.08
    centre, end = T[:3, 3] - (radius, 0, 0), shifted(T, (-radius, -radius, 0))
    step = Arc(centre + np.array([0, radius, 0]), end[:3, 3] if arm.dof == 2 else end)
    spokes = arm.fk(followed(arm, plan_motion(arm, [step], start))[0])[:, :3, 3] - centre
    assert np.hypot(np.hypot(*spokes.T[:2]) - radius, spokes[:, 2]).max() < 5e-5
    assert np.unwrap(np.arctan2(spokes[:, 1], spokes[:, 0]))[-1] == pytest.approx(1.5 * math.pi)


def test_the_tool_speed_holds_round_a_tight_arc():
    arm = load("scara")
    start, arc = arm.ik((0.02, 0.0905, 0.101)).q, Arc((0, 0.1105, 0.101), (-0.02, 0.0905, 0.101))
    q, v = followed(arm, plan_motion(arm, [arc], start, speed=0.03))
    speeds = np.linalg.norm(arm.jacobian(q)[:, :3] @ v[..., None], axis=(1, 2))
    assert speeds[len(q) // 10 : -len(q) // 10] == pytest.approx(0.03, rel=0.02)


@pytest.mark.parametrize("name", [*STARTS, "so101", "gantry_wrist", "cartesian"])
def test_random_programs_keep_the_limits(name):
    arm, rng, solved = load(name), np.random.default_rng(1), 0
    for _ in range(8):
        start, share = arm.random_q(rng), rng.choice([1.0, 0.4])
        near = np.clip(
            start + rng.normal(0, 0.2, (4, arm.dof)) * arm.joint_scale, arm.lower, arm.upper
        )
        poses = arm.fk(near)
        targets = poses if arm.dof >= 6 else poses[:, :3, 3]
        steps = [Line(targets[0]), Arc(poses[1, :3, 3], targets[2]), PoseMove(targets[3])]
        plan = plan_motion(arm, [*steps, JointMove(start)], start, speed_scale=share)
        if plan:
            assert followed(arm, plan, share)[0][-1] == pytest.approx(start)
            solved += 1
        else:
            assert plan.status in ("out_of_reach", "joint_limits", "singularity"), plan.message
    assert solved >= 2


@pytest.mark.parametrize(
    "goal",
    [
        ulna.Position((0.5, 0, 0), free="y z"),
        ulna.Orientation(geometry.rotation_from_rpy((3, 0.3, -1.2))),
        ulna.Orientation(geometry.rotation_from_rpy((3, 0.3, -1.2)), free="rx ry"),
        ulna.Axis((0.3, 0, -1), (0.5, 0.1, 0.3)),
        ulna.Axis("-z", (0.5, 0.1, 0.3), angle=0.6),
        ulna.Plane((0, 0, 0.2), (0, 0.2, 1), offset=(0, 0, 0.1)),
        [ulna.Position((0.5, 0.1, 0.3)), ulna.Plane((0, 0, 0.47), "z", link="forearm_link")],
    ],
    ids=str,
)
def test_every_kind_of_goal_works_on_a_line(goal):
    arm = load("UR5")
    q, _ = followed(arm, plan_motion(arm, [Line(goal)], STARTS["UR5"]))
    problem = arm.problem(goal)
    costs = np.array([problem.at(row).cost for row in q])
    assert problem.meets(problem.at(q[-1]))
    assert (np.diff(np.sqrt(costs)) < 1e-5).all()


def test_the_same_program_runs_with_another_tool_and_table():
    arm, tool = load("UR5"), geometry.pose((0.02, 0, 0.15), (0, 0.2, 0))
    work = geometry.pose((0.45, 0.1, 0.05), (0, 0.1, 0.5))
    down = geometry.pose((0, 0, 0), (math.pi, 0, 0))
    steps = [PoseMove(down), Arc((0.05, 0.05, 0), shifted(down, (0.1, 0, 0)))]
    plan = plan_motion(arm, steps, STARTS["UR5"], tool=tool, work=work)
    q = plan.trajectory.sample(np.linspace(*plan.step_ends, 200))[0]
    on_table = geometry.inverse(work) @ arm.fk(q) @ tool
    assert np.linalg.norm(on_table[:, :3, 3] - (0.05, 0, 0), axis=1) == pytest.approx(
        0.05, abs=5e-5
    )
    assert np.abs(on_table[:, :3, :3] - down[:3, :3]).max() < 5e-4


def test_pick_and_place_is_one_plan():
    arm = load("so101")
    above, at, aside = (
        ulna.Axis("-z", p) for p in [(0.2, 0, 0.06), (0.2, 0, 0.02), (0.2, 0.08, 0.06)]
    )
    grip, release = JointMove({"gripper": 0.1}), JointMove({"gripper": 1.0})
    steps = [
        release,
        PoseMove(above),
        Line(at, speed=0.05),
        grip,
        Line(above),
        Line(aside),
        release,
    ]
    plan = plan_motion(arm, steps)
    followed(arm, plan)
    assert plan.trajectory.joint_names == (*arm.joint_names, "gripper")
    q = plan.trajectory.sample(np.array(plan.step_ends))[0]
    assert q[:, -1] == pytest.approx([1, 1, 1, 0.1, 0.1, 0.1, 1])
    assert arm.fk(q[3, :-1])[:3, 3] == pytest.approx(at.position, abs=1e-6)

    alone = plan_motion(arm, [grip], {"gripper": 0.7, "elbow_flex": 0.3}).trajectory
    assert alone.joint_names == ("gripper",)
    assert alone.positions[[0, -1], 0] == pytest.approx([0.7, 0.1])


@pytest.mark.parametrize("move", [0, 1e-9, 1e-5, 1e-3])
def test_the_shortest_moves_have_knots_too(move):
    arm, start = load("scara"), np.array(STARTS["scara"])
    for step in (JointMove(start + move), Line(arm.fk(start + move)[:3, 3])):
        q, _ = followed(arm, plan_motion(arm, [step], start))
        assert q[-1] == pytest.approx(start + move, abs=2e-5)


def test_a_joint_move_is_nearly_as_quick_as_the_limits_allow():
    plan = plan_motion(load("scara"), [JointMove([3, 1])], [0, 0])
    # 3 rad at 3 rad/s, a ramp of 0.25 s, and 0.05 s to full acceleration.
    assert 1.3 <= plan.trajectory.duration < 1.32


def test_a_start_outside_the_limits_may_move_inward():
    arm = load("scara")
    followed(arm, plan_motion(arm, [JointMove({"joint2": 2})], [-0.02, 1]))
    followed(arm, plan_motion(arm, [JointMove([1, 1])], [-0.3, 1]))
    assert_straight(arm, [-0.02, 1], arm.fk([0.5, 1.2])[:3, 3])
    assert plan_motion(arm, [JointMove({"joint2": 2})], [-0.3, 1]).status == "joint_limits"
    assert plan_motion(arm, [JointMove([-0.04, 1])], [-0.02, 1]).status == "joint_limits"


def test_a_check_vetoes_and_a_caller_cancels():
    def wall(names, rows):
        return int(np.argmax(rows[:, names.index("joint1")] >= 0.5)), "link2 meets the wall"

    arm, steps = load("scara"), [JointMove([2, 1])]
    plan = plan_motion(arm, steps, [0, 1], check=wall)
    assert plan.status == "collision" and "25% along" in plan.message and "wall" in plan.message
    assert plan_motion(arm, steps, cancelled=lambda: True).status == "cancelled"


@pytest.mark.parametrize(
    ("steps", "options", "cause"),
    [
        ([], {}, "1 to 10,000 steps"),
        ([JointMove([1, 1])] * 10_001, {}, "1 to 10,000 steps"),
        ([(0, 0.1, 0.1)], {}, "step 1: must be a JointMove"),
        ([JointMove({"jiont1": 1})], {}, "Did you mean 'joint1'"),
        ([JointMove({"joint1": math.nan})], {}, "NaN for joint1"),
        ([Arc((0, 0.1, 0.101), (0.059, 0.06, 0.101))], {}, "a circle takes two arcs"),
        ([JointMove([1, 1])], {"speed": 1e-6}, "over 3600 s"),
        ([JointMove([1, 1])], {"speed_scale": 50}, "at most 1"),
    ],
)
def test_bad_input_is_named(steps, options, cause):
    with pytest.raises(ulna.InputError, match=cause):
        plan_motion(load("scara"), steps, **options)


def test_planning_does_not_load_scipy():
    code = """
import sys, ulna
from ulna.motion.planner import plan_motion
from ulna.motion.steps import Line
arm = ulna.load("scara")
assert plan_motion(arm, [Line((0, 0.1, 0.101))]) and not plan_motion(arm, [Line((0, 1, 0.101))])
assert "scipy" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
