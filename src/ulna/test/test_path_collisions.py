"""What `ulna path` does about obstacles."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import ulna
from shapes import box, joint, link, mesh, robot, stl
from ulna.cli import main
from ulna.motion.waypoints import read_waypoints

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
WALL = "collisions: {obstacles: {wall: {box: [0.01, 0.2, 0.2], at: [0, %g, 0]}}}"


@pytest.fixture
def sweep(write):
    """Writes a bar 0.4 m long that swings through the y axis, with more lines for its config."""

    def sweep(config="", shape=None):
        bar = link("bar", shape or box(0.4, 0.02, 0.02), "0.2 0 0")
        write("bar.urdf", robot(link("base"), bar, joint("turn", "base", "bar", axis="0 0 1")))
        write("bar.yaml", f"urdf: bar.urdf\n{config}")
        write("w.csv", "move,turn\njoint,2.5")
        return "path bar.yaml w.csv"

    return sweep


def test_a_path_through_a_wall_is_refused_unless_checks_are_turned_off(command, sweep):
    line = sweep(WALL % 0.3)
    refusal = command(f"{line} --out t.csv", 1)
    assert "Refused (collision)" in refusal and "wall" in refusal
    assert not Path("t.csv").exists()
    assert "Planned" in command(f"{line} --no-avoid-collisions")


def test_a_tool_collides_as_a_rod_unless_it_has_no_shape(command, sweep):
    line = sweep(WALL % 0.6)
    assert "Planned" in command(line)
    assert "tool would hit wall" in command(f"{line} --tool 0.6 0 0", 1)
    assert "Planned" in command(f"{line} --tool 0.6 0 0 --tool-shape none")


def test_an_arm_that_cannot_be_checked_plans_and_says_so_once(command, sweep, capsys):
    line = sweep(shape=mesh("lost.stl"))
    assert main([*line.split(), "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["success"]
    (note,) = [text for text in printed.err.splitlines() if "not checked" in text]
    assert "lost.stl" in note
    assert "collisions cannot be checked" in command(f"{line} --avoid-collisions", 2)


def test_obstacles_that_cannot_be_checked_refuse_the_path(command, sweep, write):
    line = sweep(WALL % 0.3, mesh("lost.stl"))
    assert "objects cannot be checked" in (error := command(line, 2)) and "lost.stl" in error
    assert "Planned" in command(f"{line} --no-avoid-collisions")
    write("wall.stl", "no mesh")
    assert "wall.stl" in command(sweep("collisions: {obstacles: {wall: {mesh: wall.stl}}}"), 2)


def test_rows_that_need_the_checks_say_so(command, sweep, write):
    line = sweep(WALL % 0.3)
    write("w.csv", "move,turn,object\njoint,0.1,\nattach,,wal")
    assert "step 2 needs collision checks" in command(f"{line} --no-avoid-collisions", 2)
    assert "step 2 (attach): unknown obstacle 'wal'" in command(line, 2)


def test_the_example_carries_its_part_round_the_wall(command, write):
    config, rows = EXAMPLES / "so101_wall.yaml", EXAMPLES / "round_the_wall.csv"
    arm = ulna.load(config)
    plan = ulna.plan_motion(arm, read_waypoints(rows, arm))
    assert plan, plan.message
    part = plan.world.obstacles["part"].origin
    assert part[:3, 3] == pytest.approx((0.217, 0.12, 0.015), abs=1e-5) and not plan.world.held
    carrying = plan.trajectory.sample(np.linspace(*plan.step_ends[5:7], 500))[0]
    assert -arm.fk(carrying[:, : arm.dof])[:, 2, 2].max() > math.cos(math.radians(20.1))

    Path("examples").symlink_to(EXAMPLES)
    write(
        "w.csv",
        rows.read_text().replace("free,200,120,40,180,0,180,20", "pose,200,120,40,180,0,180,"),
    )
    assert "would hit wall" in command("path examples/so101_wall.yaml w.csv", 1)


def test_the_picture_shows_each_kind_of_obstacle_as_far_as_it_is_near(command, sweep, write):
    pytest.importorskip("matplotlib")
    from ulna.display.stick import SpatialAxes
    from ulna.plots.figures import new_figure
    from ulna.plots.obstacles import draw_obstacles

    def extent(obstacle):
        view = SpatialAxes(new_figure(2, 2), 111, flat=False)
        draw_obstacles(view, [obstacle], 1.0)
        points = np.hstack([line.get_data_3d() for line in view.axes.lines] or [np.empty((3, 0))])
        return [*np.nanmin(points, axis=1), *np.nanmax(points, axis=1)] if points.size else None

    block = ((-100, -100, 200), (100, 100, 400))
    coarse, fine = write("coarse.stl", stl(block)), write("fine.stl", stl(*[block] * 200))
    for obstacle in (
        ulna.Obstacle("box", (0.2, 0.2, 0.2), (0, 0, 0.3)),
        ulna.Obstacle("cylinder", (0.1, 0.2), (0, 0, 0.3)),
        ulna.Obstacle("sphere", 0.1, (0, 0, 0.3)),
        ulna.Obstacle("mesh", file=coarse, scale=0.001),
        ulna.Obstacle("mesh", file=fine, scale=0.001),
    ):
        assert extent(obstacle) == pytest.approx([-0.1, -0.1, 0.2, 0.1, 0.1, 0.4])
    assert extent(ulna.Obstacle("floor")) is None
    assert extent(ulna.Obstacle("sphere", 0.1, (9, 0, 0))) is None

    command(f"{sweep(WALL % -0.3)} --plot flat.svg")
    assert "obstacles" in Path("flat.svg").read_text()
