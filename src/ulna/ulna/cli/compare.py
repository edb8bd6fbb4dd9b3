"""Run the solvers on the same random goals, to choose one for an arm.

example: ulna compare puma560 --kind position --position-tolerance 1mm
"""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np

import ulna
from ulna.cli.arguments import add_arm, load_arm, number
from ulna.cli.output import print_json, print_table
from ulna.progress import progress_bar
from ulna.values import Array, as_count, as_positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna compare`: the solvers, and the goals to try them on."""
    add = parser.add_argument
    add("--solvers", nargs="+", metavar="NAME", help="default: all")
    add(
        "--kind", choices=("pose", "position", "axis"), help="default: a pose, if over three joints"
    )
    add("--count", type=int, default=50, help="how many goals; default: 50")
    add("--timeout", type=float, default=0.2, metavar="SECONDS", help="for each; default: 0.2")
    add("--position-tolerance", metavar="LENGTH", default="1e-6")
    add("--orientation-tolerance", metavar="ANGLE", default="1e-6rad")
    add("--random-seed", type=int, default=0, metavar="N")
    add_arm(parser)


def run(arguments: argparse.Namespace) -> int:
    """Prints each solver's rate of success and its times, and returns 0."""
    arm, names = load_arm(arguments), arguments.solvers or ulna.solvers()
    for name in names:
        if name not in ulna.solvers():
            raise ulna.UnknownNameError("solver", name, ulna.solvers())
    kind = arguments.kind or ("pose" if arm.dof > 3 else "position")
    rng = as_count(arguments.random_seed, "--random-seed", least=0)
    targets = [
        _goals(arm, q, kind) for q in arm.random_q(rng, as_count(arguments.count, "--count"))
    ]
    metres = number(arguments.position_tolerance, "length")
    radians = number(arguments.orientation_tolerance, "angle", arguments.degrees)
    options = {
        "timeout": as_positive(arguments.timeout, "--timeout"),
        "position_tolerance": as_positive(metres, "--position-tolerance"),
        "orientation_tolerance": as_positive(radians, "--orientation-tolerance"),
    }
    with progress_bar(len(names) * len(targets), "Solving") as bar:
        scores = [_score(arm, name, targets, options, bar) for name in names]

    if arguments.json:
        print_json({"kind": kind, "count": len(targets), **options, "solvers": scores})
        return 0
    print(
        f"{len(targets)} reachable {kind} goals on {arm.model.name}, {arguments.timeout:g} s each\n"
    )
    rows = [
        [
            s["solver"],
            f"{s['solved']:6.0%}",
            f"{s['median_ms']:9.3f}",
            f"{s['mean_ms']:9.3f}",
            s["median_iterations"],
        ]
        for s in scores
        if "error" not in s
    ]
    print_table([["solver", "solved", "median ms", "  mean ms", "median iterations"], *rows])
    for score in scores:
        if "error" in score:
            print(score["error"])
    return 0


def _goals(arm: ulna.Arm, q: Array, kind: str) -> Any:
    poses = [arm.fk(q, tip) for tip in arm.tips]
    goals = [
        {
            "pose": ulna.Pose(T),
            "position": ulna.Position(T[:3, 3]),
            "axis": ulna.Axis(T[:3, 2], T[:3, 3]),
        }[kind]
        for T in poses
    ]
    return goals if len(goals) > 1 else goals[0]


def _score(arm: ulna.Arm, name: str, targets: list[Any], options: Any, bar: Any) -> dict[str, Any]:
    results, times = [], []
    try:
        arm.ik(targets[0], solver=name, **options)  # imports and tables are not the solve's cost
        for target in targets:
            start = time.perf_counter()
            results.append(arm.ik(target, solver=name, **options))
            times.append(1e3 * (time.perf_counter() - start))
            bar.update()
    except ulna.UlnaError as error:
        bar.update(len(targets) - len(results))
        return {"solver": name, "error": str(error)}
    return {
        "solver": name,
        "solved": np.mean([result.success for result in results]),
        "median_ms": np.median(times),
        "mean_ms": np.mean(times),
        "median_iterations": int(np.median([result.iterations for result in results])),
    }
