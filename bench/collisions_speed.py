"""Collision checks on the real meshes, beside Pinocchio's, and what they add to IK."""

import gc
import itertools
import os
import tempfile
import time
from collections.abc import Callable
from unittest import mock

import numpy as np

import ulna
from collision_judge import PLANNING_ARMS, planning_arm, planning_judge
from judges import REAL_ARMS, real_file
from method import Contender, race, report, report_ratio
from planning_scenes import SCENES, seeded_problems

PREPARING = {"Panda": 1.0, "UR5": 1.0, "SO-101": 10.0}  # the most seconds


def main() -> None:
    for name, most in PREPARING.items():  # first, while no other arm holds these meshes
        preparing(name, most)
    for name in PLANNING_ARMS:
        print(f"\n{name}")
        for measure in (checks, clear_ik, buried_ik, distant_obstacles):
            measure(name, planning_arm(name))


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def report_cost(work: str, microseconds: float, base: float, most: float, of: str) -> None:
    ratio = microseconds / base
    report(
        f"  {work}", f"{microseconds:.3g} µs", f"{ratio:.1f}× {of}, under {most:g}×", ratio < most
    )


def preparing(name: str, most: float) -> None:
    file, base, tip = REAL_ARMS[name]
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, ULNA_CACHE=cache):
        for work, limit in (("preparing shapes", most), ("from the cache", 0.1)):
            gc.collect()  # so that no mesh is still in memory
            took = time_to_prepare(ulna.load(real_file(file), base, tip))
            report(f"{name}, {work}", f"{took:.3f} s", f"under {limit:g} s", took < limit)


def time_to_prepare(arm: ulna.Arm) -> float:
    return seconds(lambda: arm.collider)


def checks(name: str, arm: ulna.Arm) -> None:
    """Uniform configurations, in two scenes of each kind that the planner is timed in."""
    judge, rows, runs = planning_judge(name, arm), arm.random_q(0, 1000), []
    for problem in itertools.islice(seeded_problems(name, planning_arm(name)), 2 * len(SCENES)):
        arm.collider.set_obstacles(problem.obstacles)
        judge.refresh()
        contenders = {
            "one": Contender(arm.is_clear, list(rows)),
            "batch": Contender(lambda batch: arm.is_clear(batch, threads=1), [rows]),
            "peer": Contender(judge.collides, [judge.configuration(q) for q in rows]),
            "clearance": Contender(arm.clearance, list(rows[arm.is_clear(rows)][:200])),
        }
        runs.append(race(contenders, rounds=3))
    times = {key: float(np.mean([run[key] for run in runs])) for key in runs[0]}
    lead = f"Pinocchio {times['peer']:.0f} µs, "
    report_ratio("  is_clear", times["one"], times["peer"], 10, lead)
    report_ratio(
        "  is_clear in a batch, one thread", times["batch"] / len(rows), times["peer"], 20, lead
    )
    report("  clearance", f"{times['clearance']:.0f} µs")


def clear_ik(name: str, arm: ulna.Arm) -> None:
    """The poses of clear configurations, in a bookshelf above a floor."""
    arm.collider.set_obstacles(next(seeded_problems(name, arm)).obstacles)
    arm.collider.add("floor", ulna.Obstacle("floor", pose=(0, 0, -0.2)))
    rows = arm.random_q(0, 4000)
    targets = arm.fk(rows[arm.is_clear(rows)][:1000])
    careful = Contender(lambda T: arm.ik_batch(T, threads=1, avoid_collisions=True), [targets])
    single = Contender(lambda T: arm.ik(T, avoid_collisions=True), list(targets))
    plain = Contender(lambda T: arm.ik_batch(T, threads=1), [targets])
    times = race({"careful": careful, "plain": plain, "single": single})
    each = {key: times[key] / len(targets) for key in ("careful", "plain")}
    report_cost(
        "ik_batch, avoiding collisions", each["careful"], each["plain"], 10, "its cost without"
    )
    solved = careful.call(targets).success.mean()
    report("    solved", f"{solved:.1%}", "target 99%", solved >= 0.99)
    solved = np.mean([single.call(T).success for T in targets])
    report(
        "  ik, avoiding collisions",
        f"{times['single']:.0f} µs",
        f"{solved:.1%} solved, target 99%",
        solved >= 0.99,
    )


def buried_ik(name: str, arm: ulna.Arm) -> None:
    """Reachable targets anywhere inside a crate, down to a millimetre from its sides."""
    rng, centre = np.random.default_rng(0), np.array([0.45, 0.1, 0.3])
    arm.collider.add("crate", ulna.Obstacle("box", (0.2, 0.2, 0.2), centre))
    poses = arm.fk(arm.random_q(0, 400))
    poses[:, :3, 3] = centre + rng.uniform(-0.099, 0.099, (len(poses), 3))
    poses = poses[arm.ik_batch(poses).success][:200]
    for kind, targets, most in (("pose", poses, 100), ("position", poses[:, :3, 3].copy(), 2000)):
        careful = Contender(lambda target: arm.ik(target, avoid_collisions=True), list(targets))
        times = race({"careful": careful, "plain": Contender(arm.ik, list(targets))})
        report_cost(
            f"ik for a {kind} inside an obstacle",
            times["careful"],
            times["plain"],
            most,
            "a plain solve",
        )


def distant_obstacles(name: str, arm: ulna.Arm) -> None:
    """Boxes all round the arm, from 2 to 5 m away."""
    rng, few, rows = np.random.default_rng(0), planning_arm(name), list(arm.random_q(0, 1000))
    places = rng.normal(size=(1000, 3))
    places *= rng.uniform(2, 5, (1000, 1)) / np.linalg.norm(places, axis=1, keepdims=True)
    boxes = {
        f"box{k}": ulna.Obstacle("box", (0.1, 0.1, 0.1), place) for k, place in enumerate(places)
    }
    few.collider.set_obstacles(dict(itertools.islice(boxes.items(), 10)))

    def add_all() -> None:
        for item in boxes.items():
            arm.collider.add(*item)
        arm.is_clear(arm.home)

    took = seconds(add_all)
    report("  adding 1,000 obstacles, one by one", f"{took:.3f} s", "under 0.1 s", took < 0.1)
    times = race({"many": Contender(arm.is_clear, rows), "few": Contender(few.is_clear, rows)})
    report_cost("a check among them", times["many"], times["few"], 2, "that among 10")
