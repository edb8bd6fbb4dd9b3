"""The textbook solvers on the UR5, with one second for each goal."""

import time

import numpy as np

import ulna
from method import Workload, report

GOALS = 200
GOOD_ON_POSES = ("newton", "dls", "bfgs", "ccd_newton", "database")


def main() -> None:
    work = Workload("UR5")
    print(f"\n{GOALS} poses")
    for solver in GOOD_ON_POSES:
        measure(work, solver, 0.99, positions=False)
    print(f"\n{GOALS} positions, to 1 mm")
    for solver in ulna.solvers():
        if solver == "analytic":  # a position leaves this arm three joints to spare
            continue
        measure(work, solver, 0.95, positions=True)


def measure(work: Workload, solver: str, target: float, positions: bool) -> None:
    goals = work.targets[:GOALS, :3, 3] if positions else work.targets[:GOALS]
    tolerance, start = 1e-3 if positions else 1e-6, time.process_time()
    results = [
        work.arm.ik(goal, work.seed, solver=solver, timeout=1.0, position_tolerance=tolerance)
        for goal in goals
    ]
    milliseconds = 1e3 * (time.process_time() - start) / GOALS

    def right(q: np.ndarray, goal: np.ndarray) -> bool:
        if positions:
            return bool(np.linalg.norm(work.judge.fk(q)[:3, 3] - goal) <= tolerance)
        return bool(work.judge.accepts(q, goal))

    verdicts = [right(r.q, goal) for r, goal in zip(results, goals, strict=True) if r.success]
    share, false = sum(verdicts) / GOALS, verdicts.count(False)
    note = f"{share:.1%} solved, {false} false, target {target:.0%}"
    report(f"  {solver}", f"{milliseconds:.3f} ms", note, share >= target and not false)
