"""Find joint positions that meet a goal. The exit status is 1 if there are none.

examples:
  ulna ik scara --xyz 0.04 0.1 0.101 --degrees
  ulna ik puma560 --xyz 0.4 0.1 -0.3 --rpy 0 30 0 --degrees
  ulna ik anthropomorphic --xyz 0.4 0.1 0.3 --rpy 0 90 0 --all --degrees
  ulna ik so101 --xyz 0.2 0 0.05 --direction -z
  ulna ik planar_4r --xyz 2 1 0 --and --link link3 --xyz 0 1.5 0 --plane y
  ulna ik planar_4r --xyz 2 1 0 --solver ccd --plot
"""

from __future__ import annotations

import argparse
from typing import Any

import ulna
from ulna.cli import branches
from ulna.cli.arguments import add_arm, assignments, configuration, joint_value, load_arm, number
from ulna.cli.goals import add_goal_arguments, goals_of
from ulna.cli.output import angle_unit, joint_units, print_json, print_table, shown
from ulna.preferences import NAMED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna ik`: the goal, what the joints may do, and the solver."""
    add_goal_arguments(parser)
    add = parser.add_argument_group("the joints").add_argument
    many: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    add("--seed", metavar="Q", **many, help="where the search starts; default: home")
    add("--lock", metavar="JOINT[=VALUE]", **many, help="hold joints still")
    add("--limit", metavar=("JOINT", "LOWER", "UPPER"), nargs=3, action="append", default=[])
    add("--joint-weight", metavar="JOINT=W", **many, help="a heavier joint moves less")
    add("--max-move", metavar="MOVE", help="the furthest that a joint may end from the seed")
    add("--prefer", choices=list(NAMED), **many, help="what spare joints should do")
    add("--avoid-collisions", action="store_true", help="with itself and its config's obstacles")
    add("--rest", metavar="Q", **many, help="a posture for spare joints to stay near")
    add = parser.add_argument_group("every solution").add_argument
    add("--all", action="store_true", help="give every branch, nearest first")
    add("--outside-limits", action="store_true", help="also those that break a joint limit")
    add("--sweep", metavar="JOINT", nargs="?", const="", help="give a spare joint's valid ranges")
    add = parser.add_argument_group("the search").add_argument
    add("--solver", default="auto", help="`ulna info` lists them")
    add("--option", metavar="NAME=VALUE", **many, help="the solver's own settings")
    add("--timeout", type=float, metavar="SECONDS")
    add("--max-iterations", type=int, metavar="N")
    add("--no-restarts", action="store_true", help="only the attempt from the seed")
    add("--position-tolerance", metavar="LENGTH", default="1e-6")
    add("--orientation-tolerance", metavar="ANGLE", default="1e-6rad")
    add(
        "--plot", metavar="FILE", nargs="?", const="", help="draw the iterates, or save the picture"
    )
    add_arm(parser)


def run(arguments: argparse.Namespace) -> int:
    """Prints one solution, every branch or a sweep. Returns 0, or 1 if the goal is not met."""
    arm, goals = load_arm(arguments), goals_of(arguments)
    seed = configuration(arm, arguments.seed, arguments)
    options: dict[str, Any] = _joint_options(arm, seed, arguments) | {
        "position_tolerance": number(arguments.position_tolerance, "length"),
        "orientation_tolerance": number(
            arguments.orientation_tolerance, "angle", arguments.degrees
        ),
        "timeout": arguments.timeout,
    }
    if arguments.sweep is not None:
        return branches.print_sweep(
            arm, arm.ik_sweep(goals, arguments.sweep or None, seed, **options), arguments
        )
    if arguments.all or arguments.outside_limits:
        if arguments.solver != "auto" or arguments.plot is not None:
            raise ulna.InputError("--all chooses its own method, and has no iterates to plot")
        every = arm.ik_all(goals, seed, outside_limits=arguments.outside_limits, **options)
        return branches.print_branches(arm, every, arguments)
    result = arm.ik(
        goals,
        seed,
        solver=arguments.solver,
        solver_options=assignments(arguments.option, "--option"),
        max_iterations=arguments.max_iterations,
        restarts=not arguments.no_restarts,
        record=arguments.plot is not None,
        **options,
    )
    _print_result(arm, result, arguments)
    if arguments.plot is not None:
        from ulna.plots.figures import finish
        from ulna.plots.iterates import plot_iterates

        finish(plot_iterates(arm, result, goals), arguments.plot, "ik.png")
    return 0 if result.success else 1


def _joint_options(arm: ulna.Arm, seed: Any, arguments: argparse.Namespace) -> dict[str, Any]:
    locked = {}
    for word in arguments.lock:
        name, _, value = word.partition("=")
        locked[name] = joint_value(arm, name, value, arguments) if value else seed[arm.index(name)]
    weights = assignments(arguments.joint_weight, "--joint-weight")
    prefer: list[Any] = [name for name in arguments.prefer if name != "rest" or not arguments.rest]
    if arguments.rest:
        prefer.append(ulna.NearPosture(configuration(arm, arguments.rest, arguments)))
    cap = arguments.max_move
    return {
        "locked": locked,
        "limits": {
            name: [joint_value(arm, name, end, arguments) for end in ends]
            for name, *ends in arguments.limit
        },
        "joint_weights": {name: number(word, None) for name, word in weights.items()},
        "max_move": cap and [joint_value(arm, name, cap, arguments) for name in arm.joint_names],
        "prefer": prefer,
        "avoid_collisions": arguments.avoid_collisions,
    }


def _print_result(arm: ulna.Arm, result: ulna.IkResult, arguments: argparse.Namespace) -> None:
    q = shown(arm, result.q, arguments.degrees)
    if arguments.json:
        names = "success status message solver iterations position_error orientation_error"
        fields = {name: getattr(result, name) for name in names.split()}
        about = {
            "joint_names": arm.joint_names,
            "q": q,
            "angle_unit": angle_unit(arguments.degrees),
        }
        print_json(fields | about)
        return
    if result.success:
        errors = f"{result.position_error:.1e} m and {result.orientation_error:.1e} rad"
        effort = f" in {result.iterations} iterations" if result.iterations else ""
        print(f"Solved by {result.solver}{effort}, to {errors}.")
    else:
        print(f"Not solved ({result.status}): {result.message}.\nThe nearest configuration:")
    print_table(zip(arm.joint_names, q, joint_units(arm, arguments.degrees), strict=True), "  ")
