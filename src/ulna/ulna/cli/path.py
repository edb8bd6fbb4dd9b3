"""Plan a motion through the rows of a waypoint file. The exit status is 1 if it is refused.

It checks for collisions wherever the arm has shapes.

examples:
  ulna path scara examples/scara_outline.csv --speed 30mm --plot
  ulna path scara examples/scara_outline.csv --speed 30mm --blend 2mm --plot
  ulna path so101 examples/pick_and_place.csv --out trajectory.csv
  ulna path so101 examples/pick_and_place.csv --payload 300g --plot
  ulna path so101 examples/pick_and_place.csv --work 0.02 0 0 0 0 15 --degrees
  ulna path examples/so101_wall.yaml examples/round_the_wall.csv --plot
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np

import ulna
from ulna.cli.arguments import (
    add_arm,
    assignments,
    configuration,
    load_arm,
    number,
    offset,
)
from ulna.cli.output import print_json, print_table
from ulna.formats.quantities import kilograms
from ulna.motion.planner import Plan, plan_motion
from ulna.motion.steps import Step, needs_checks
from ulna.motion.waypoints import read_waypoints
from ulna.trajectory.files import write_trajectory
from ulna.trajectory.trajectory import Trajectory
from ulna.values import Array


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna path`: the waypoint file, the pace, the checks and the output."""
    add_arm(parser)
    parser.add_argument(
        "waypoints", metavar="WAYPOINTS.csv", help="a table with a row for each step"
    )
    add = parser.add_argument_group("the motion").add_argument
    add("--start", metavar="Q", nargs="+", default=[], help="or JOINT=VALUE; default: home")
    add("--speed", metavar="LENGTH", help="of the tool, per second, for rows that give none")
    add("--speed-scale", metavar="SHARE", default="1", help="of the limits, up to 1")
    add("--blend", metavar="LENGTH", default="0", help="of each corner, for rows that give none")
    about = "keep the effort limits for up to this, in kg or as 200g; 0 is the arm alone"
    add("--payload", metavar="MASS", help=about)
    add("--work", metavar="N", nargs="+", help="the targets' frame: x y z [roll pitch yaw]")
    add("--approach", action="store_true", help="allow a joint move to a branch that works")
    about = "default: on, unless the arm has no usable shapes and no obstacles"
    add("--avoid-collisions", action=argparse.BooleanOptionalAction, help=about)
    add("--path-tolerance", metavar="LENGTH", default="0.05mm")
    add("--position-tolerance", metavar="LENGTH", default="1e-6")
    add("--orientation-tolerance", metavar="ANGLE", default="1e-6rad")
    add("--out", metavar="FILE.csv", help="save the trajectory, in SI units")
    add("--plot", metavar="FILE", nargs="?", const="", help="draw the motion, or save the picture")


def run(arguments: argparse.Namespace) -> int:
    """Plans the motion and reports on it. Returns 0, or 1 if the plan is refused."""
    arm = load_arm(arguments)
    out, speed, work = arguments.out, arguments.speed, offset(arguments.work, arguments)
    steps, start = read_waypoints(arguments.waypoints, arm, work=work), _start(arm, arguments)
    if out and Path(out).expanduser().resolve() == Path(arguments.waypoints).expanduser().resolve():
        raise ulna.InputError("--out would replace the waypoint file; choose another name")
    payload = None if arguments.payload is None else kilograms(arguments.payload)
    plan = plan_motion(
        arm,
        steps,
        start,
        speed=number(speed.removesuffix("/s"), "length") if speed else None,
        speed_scale=number(arguments.speed_scale, None),
        blend=number(arguments.blend, "length"),
        work=work,
        avoid_collisions=_checks_collisions(arm, steps, arguments.avoid_collisions),
        approach=arguments.approach,
        path_tolerance=number(arguments.path_tolerance, "length"),
        position_tolerance=number(arguments.position_tolerance, "length"),
        orientation_tolerance=number(arguments.orientation_tolerance, "angle", arguments.degrees),
        payload=payload,
    )
    if not plan.trajectory:
        if arguments.json:
            print_json({"success": False, "status": plan.status, "message": plan.message})
        else:
            print(f"Refused ({plan.status}): {plan.message}.")
        return 1

    trajectory = plan.trajectory
    own = trajectory.beside({**arm.model.home, **start}).of_joints(arm.joint_names)
    if out:
        write_trajectory(out, trajectory, arm.fk(own.positions)[:, :3, 3])
    reached = arm.fk(own.sample(np.array(plan.step_ends))[0])[:, :3, 3]
    _print_plan(plan, trajectory, [type(step).__name__ for step in steps], reached, arguments)
    if arguments.plot is not None:
        from ulna.plots.figures import finish
        from ulna.plots.path import plot_path

        first = arm.collision_settings.obstacles
        last = plan.world.obstacles if plan.world else first
        figure = plot_path(arm, trajectory, own.positions, plan.step_ends, first, last, payload)
        finish(figure, arguments.plot, "path.png")
    return 0


def _checks_collisions(arm: ulna.Arm, steps: list[Step], wanted: bool | None) -> bool:
    """Whether to check. It goes without only if told to, or if nothing that is stated needs it."""
    needy = [k for k, step in enumerate(steps, 1) if needs_checks(step)]
    if wanted is False:
        if needy:
            raise ulna.InputError(f"step {needy[0]} needs collision checks, which are turned off")
        return False
    try:
        _ = arm.collider
    except ulna.UlnaError as error:
        if wanted or needy:
            raise ulna.UlnaError(f"collisions cannot be checked: {error}") from None
        if arm.collision_settings.obstacles or arm.collision_settings.held:
            raise ulna.UlnaError(
                f"the config's objects cannot be checked: {error}. "
                "--no-avoid-collisions plans without regard to them"
            ) from None
        print(f"Collisions are not checked: {error}.", file=sys.stderr)
        return False
    return True


def _start(arm: ulna.Arm, arguments: argparse.Namespace) -> dict[str, float]:
    words = arguments.start
    if not words or "=" not in words[0]:
        return dict(zip(arm.joint_names, configuration(arm, words, arguments), strict=True))
    start = {}
    for name, word in assignments(words, "--start").items():
        arm.model.limits(name)  # refuses all but independent joints
        slides = arm.model.joints[name].slides
        start[name] = number(word, "length" if slides else "angle", arguments.degrees)
    return start


def _print_plan(
    plan: Plan,
    trajectory: Trajectory,
    kinds: list[str],
    reached: Array,
    arguments: argparse.Namespace,
) -> None:
    if arguments.json:
        about = {
            name: getattr(plan, name) for name in ("success", "status", "message", "step_ends")
        }
        print_json(
            about | {"duration": trajectory.duration, "step_xyz": reached} | vars(trajectory)
        )
        return
    print(f"Planned {trajectory.duration:.3f} s of motion, in {len(trajectory.times)} knots.")
    rows = [[i + 1, kind, plan.step_ends[i], *reached[i]] for i, kind in enumerate(kinds)]
    print_table([["step", "move", "ends (s)", "x (m)", "y (m)", "z (m)"], *rows], "  ")
