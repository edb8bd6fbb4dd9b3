"""Previews, taught programs and named poses on the pendant, on a fake clock."""

import math
import re

import numpy as np
import pytest

import ulna
from pendant_rig import WALL, Bench, assert_still, off_line
from ulna.motion.waypoints import read_waypoints
from ulna.pendant.program import MAX_TAUGHT, Taught


def previewing():
    bench = Bench("so101")
    bench.robot.world.add("wall", WALL)
    bench.pendant.set_previews(True)
    bench.set_joints(shoulder_pan=60)
    bench.pendant.move_here("free")
    assert_still(bench)
    assert bench.pendant.mover.preview and bench.state == "ready"
    return bench


def test_a_target_that_is_typed_while_a_drag_brakes_is_kept():
    bench = Bench("so101")
    bench.drag((0, 0, -0.07))
    bench.pendant.set_previews(True)  # which ends the following
    bench.set_joints(shoulder_pan=30)
    assert np.ptp(bench.settle(), axis=0).max() > 0.02
    assert bench.ghost.q[0] == np.radians(30) and abs(bench.q[0]) < 0.01


def test_a_preview_moves_nothing_and_then_is_the_path_that_runs(monkeypatch):
    bench = previewing()
    shown = bench.pendant.mover.preview.tool_path
    monkeypatch.setattr("ulna.motion.route.FreeMove", type("NoSecondSearch", (), {}))
    bench.pendant.confirm()
    taken = bench.arm.fk(way := bench.settle())[:, :3, 3]
    assert bench.q == pytest.approx(bench.ghost.q) and bench.arm.is_clear(way).all()
    fine = np.linspace(shown[:-1], shown[1:], 20).reshape(-1, 3)
    assert np.linalg.norm(taken[:, None] - fine, axis=2).min(axis=1).max() < 5e-4


@pytest.mark.parametrize("change", ["target", "world", "arm", "stop"])
def test_a_preview_does_not_outlive_what_it_was_planned_for(change):
    bench = previewing()
    {
        "target": lambda: bench.set_joints(shoulder_pan=70),
        "world": lambda: bench.robot.world.remove("wall"),
        "arm": lambda: bench.go([-0.2, 0, 0, 0, 0]),
        "stop": bench.pendant.stop,
    }[change]()
    bench.run(0.1)
    assert not bench.pendant.mover.preview
    bench.pendant.confirm()
    assert_still(bench)


def teach(bench, *steps):
    """Each is a path and the joints to teach it at. Returns the program."""
    for path, joints in steps:
        bench.go(joints)
        bench.pendant.teaching.add_step(path)
    return bench.pendant.teaching.program


@pytest.mark.parametrize("name", ["so101", "UR5", "Panda", "cartesian"])
@pytest.mark.parametrize("first", ["free", "line"])
def test_a_program_and_its_waypoint_file_make_the_same_moves(name, first, tmp_path):
    bench = Bench(name, follow=False, avoid_collisions=name != "Panda")
    arm, start = bench.arm, bench.q if name != "Panda" else np.array([0, 0, 0, -1.5, 0, 1.5, 0])
    rng = np.random.default_rng(1)
    places = start + rng.uniform(-0.15, 0.15, (4, arm.dof)) * arm.joint_scale
    program = teach(bench, *zip([first, "line", "line", "joint"], places, strict=True))
    (file := tmp_path / "taught.csv").write_text(program.waypoints(program.steps))

    def assert_goes_through_each_place(way):
        visits = [np.abs(way - place).max(axis=1).argmin() for place in places]
        assert visits == sorted(visits) and way[visits] == pytest.approx(places, abs=1e-3)
        for begin, end in (visits[:2], visits[1:3]):
            assert off_line(arm.fk(way[begin : end + 1])[:, :3, 3]) < 3e-4 * arm.size

    bench.go(start)
    bench.pendant.run_program(previews=False)
    assert_goes_through_each_place(bench.settle())
    plan = ulna.plan_motion(arm, read_waypoints(file, arm), start)
    assert plan, plan.message
    times = np.union1d(np.arange(0, plan.trajectory.duration, 0.01), plan.step_ends)
    assert_goes_through_each_place(plan.trajectory.of_joints(arm.joint_names).positions_at(times))


def test_a_file_takes_joints_at_their_limits_and_with_awkward_names(tmp_path):
    urdf = ulna.load("so101").model.to_urdf()
    for old, new in (("shoulder_pan", "x"), ("elbow_flex", "=a,b"), ("wrist_roll", "speed")):
        urdf = urdf.replace(f'"{old}"', f'"{new}"')
    bench = Bench(ulna.load(urdf, tip="gripper_frame_link"), avoid_collisions=False)
    arm, program = bench.arm, bench.pendant.teaching.program
    ends = [dict(zip(arm.joint_names, q, strict=True)) for q in (arm.lower, arm.upper)]
    program.replace([Taught("joint", joints) for joints in ends])
    (file := tmp_path / "taught.csv").write_text(program.waypoints(program.steps))
    plan = ulna.plan_motion(arm, read_waypoints(file, arm))
    assert plan.trajectory.positions[-1] == pytest.approx(arm.upper, abs=1e-7)


def test_a_program_that_cannot_be_finished_does_not_begin_and_names_its_step():
    bench = Bench("so101", follow=False)
    teach(bench, ("joint", [-0.3, 0, 0, 0, 0]), ("joint", [1.0, 0, 0, 0, 0]))
    bench.go([-0.6, 0, 0, 0, 0])
    bench.robot.world.add("wall", WALL)
    bench.pendant.run_program(previews=False)
    assert_still(bench)
    assert re.fullmatch(
        r"The program failed at step 2: on the way, \w+ would hit wall\.", bench.note
    )


def test_a_program_has_a_limit_and_takes_no_step_of_another_arm():
    program = teach(Bench("scara"), ("joint", [0.1, 1.0]))
    kept = program.steps
    for steps, words in [
        (kept * (MAX_TAUGHT + 1), "200 steps at most"),
        ([Taught("joint", {"joint1": 0.0})], "this arm's joints"),
        ([Taught("joint", {"joint1": 0.0, "joint2": math.nan})], "this arm's joints"),
        ([Taught("gripper", {"joint1": 0.0})], "this arm's joints"),
        ([Taught("arc", kept[0].joints)], "unknown path"),
    ]:
        with pytest.raises(ulna.InputError, match=words):
            program.replace(steps)
    assert program.steps == kept


def test_poses_are_saved_at_rest_and_gone_to_round_obstacles(tmp_path):
    bench = Bench("so101", poses=tmp_path / "poses.yaml")
    bench.set_joints(shoulder_pan=60)
    with pytest.raises(ulna.InputError, match="still moving"):
        bench.pendant.teaching.save_pose("left")
    bench.settle()
    bench.pendant.teaching.save_pose("left")
    bench.run(0.1)
    assert (
        bench.note == "Saved left in poses.yaml."
        and bench.pendant.teaching.pose_names[-1] == "left"
    )
    bench.robot.world.add("wall", WALL)
    for name, pan in (("home", 0), ("left", 60)):
        bench.pendant.go_to_pose(name)
        assert bench.arm.is_clear(bench.settle()).all()
        assert np.degrees(bench.q) == pytest.approx([pan, 0, 0, 0, 0], abs=0.01)
    (tmp_path / "poses.yaml").write_text("poses: [")
    bench.run(1.1)
    assert bench.note.startswith("The poses cannot be read")
