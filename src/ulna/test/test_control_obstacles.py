"""A stream among obstacles. The judge is coal, on the arms' real meshes."""

import numpy as np
import pytest

import ulna
from collision_judge import CollisionJudge, planning_arm, planning_judge
from judges import REAL_ARMS, real_file
from shapes import stl
from streams import DT, READY, displaced, follow, through, wandering
from ulna import Obstacle, VelocityController
from ulna.trajectory.limits import Defaults


def arm_and_judge(name, obstacles):
    if name == "SO-101":
        file, base, tip = REAL_ARMS[name]
        arm = ulna.load(real_file(file), base, tip)
        arm.collider.set_obstacles(obstacles)
        return arm, CollisionJudge(real_file(file), arm)
    (arm := planning_arm(name)).collider.set_obstacles(obstacles)
    return arm, planning_judge(name, arm)


@pytest.mark.parametrize("name", READY)
def test_the_tool_slides_along_a_floor_rests_there_and_comes_back(name):
    arm, judge = arm_and_judge(name, {"floor": Obstacle("floor")})
    controller, start = (
        VelocityController(arm, READY[name], avoid_collisions=True),
        arm.fk(READY[name]),
    )
    depth, side = start[2, 3] + 0.03, 0.2 * arm.size
    down, across = (0, 0, -depth, 0, 0, 0), (0, side, -depth, 0, 0, 0)
    q = follow(controller, through(start, [np.zeros(6), down, across], 2), hold=4)
    assert np.abs((arm.fk(controller.q) - start)[:2, 3] - (0, side)).max() < 2e-3
    assert not controller.moving and "is near floor" in controller.shortfall.message
    assert controller.shortfall.position == pytest.approx(
        arm.fk(controller.q)[2, 3] + 0.03, abs=1e-4
    )
    assert not any(map(judge.touches, q[::10]))
    margins = [arm.clearance(row).distance / (0.01 * arm.size) for row in q[::20]]
    assert min(margins) > 0.9 and margins[-1] < 1.05

    follow(controller, through(start, [across, np.zeros(6)], 1), hold=2)
    assert np.abs(arm.fk(controller.q) - start).max() < 1e-5


def clutter(arm, start, rng, tray):
    """Puts a floor and one of each shape near the tool, clear of the arm."""
    size, point = arm.size, arm.fk(start)[:3, 3]
    arm.collider.set_obstacles({"floor": Obstacle("floor", pose=(0, 0, -0.01))})
    for shape, sizes in (
        ("box", rng.uniform(0.01, 0.3, 3) * size),
        ("sphere", [0.07 * size]),
        ("cylinder", [0.03 * size, 0.4 * size]),
        ("mesh", ()),
    ):
        while True:
            pose = displaced(np.eye(4), point + rng.normal(0, 0.25 * size, 3), rng.normal(size=3))
            more = {"file": tray, "scale": size} if shape == "mesh" else {}
            arm.collider.add(shape, Obstacle(shape, sizes, pose, **more))
            if arm.clearance(start).distance > 0.01 * size:
                break


@pytest.mark.parametrize("name", READY)
def test_no_stream_or_brake_touches_anything(name, write):
    tray = write(
        "tray.stl", stl(((-0.3, -0.3, -0.05), (0.3, 0.3, 0)), ((-0.3, 0.2, 0), (0.3, 0.3, 0.1)))
    )
    (arm, judge), hindered = arm_and_judge(name, {}), 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        clutter(arm, READY[name], rng, tray)
        judge.refresh()
        defaults = Defaults(jerk_time=0.05 * (seed % 2))
        controller = VelocityController(arm, READY[name], avoid_collisions=True, defaults=defaults)
        commands = [ulna.Track(pose) for pose in wandering(arm, READY[name], rng)]
        for linear, angular in rng.normal(size=(4, 2, 3)):
            commands += [ulna.Twist(linear * arm.size, angular)] * 50
            commands += [ulna.JointJog(arm, rng.normal(0, 3, arm.dof))] * 50
        rows = []
        for command in commands:
            hindered += controller.step(command, DT).limit == "collision"
            rows += [controller.q, controller.tail().positions[-1]]
        assert arm.is_clear(np.array(rows)).all()
        assert not any(map(judge.touches, rows[::31]))
    assert hindered > 1000


def test_an_obstacle_that_is_taken_away_frees_the_arm_and_a_new_one_stops_it():
    arm = ulna.load("so101")
    controller, start = (
        VelocityController(arm, READY["SO-101"], avoid_collisions=True),
        arm.fk(READY["SO-101"]),
    )
    target = displaced(start, (0, 0, -0.06))
    follow(controller, [target], hold=0.02)
    arm.collider.add("table", Obstacle("box", (0.2, 0.2, 0.02), target[:3, 3]))
    follow(controller, [target], hold=4)
    outcome = controller.outcome
    assert arm.is_clear(controller.q) and not controller.moving
    arm.collider.remove("table")
    follow(controller, [target], hold=3)
    assert np.abs(arm.fk(controller.q) - target).max() < 1e-4
    assert "is near table" in outcome.shortfall().message


def test_it_does_not_go_round_a_wall_by_itself():
    arm = ulna.load("so101")
    arm.collider.add("wall", Obstacle("box", (0.5, 0.01, 0.8), (0.38, 0, 0.3)))
    start = READY["SO-101"] + (0.6, 0, 0, 0, 0)
    controller = VelocityController(arm, start, avoid_collisions=True)
    q = follow(controller, [arm.fk(start * (-1, 1, 1, 1, 1))], hold=6)
    assert (arm.fk(q)[:, 1, 3] < 0).all() and not controller.moving
    assert "is near wall" in controller.shortfall.message
