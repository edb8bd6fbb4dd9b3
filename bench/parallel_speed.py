"""IK of parallel mechanisms, when it succeeds and when it fails."""

from functools import partial
from typing import Any

import numpy as np

import ulna
from method import Contender, race, report
from parallel_judge import FIVE_BAR, poses_about, rotary_stewart
from ulna.values import Array

COUNT = 300
STEWART_TARGETS = 200, 5000  # microseconds, for a success and for a failure


def main() -> None:
    compare(ulna.load("stewart"), poses_about(0.26, 0.1, 0.5, COUNT), STEWART_TARGETS)
    compare(ulna.load("delta"), poses_about(-0.22, 0.15, 0, COUNT)[:, :3, 3])
    compare(rotary_stewart(), poses_about(0.23, 0.04, 0.25, COUNT // 3))
    flat = poses_about(0, 0.12, 0, COUNT)[:, :3, 3] * (1, 1, 0)
    compare(ulna.load(FIVE_BAR), flat + np.array([0, 0.16, 0]))


def compare(arm: ulna.Arm, around: Array, limits: tuple[float, float] | None = None) -> None:
    """Times the FK of random configurations, and those targets of `around` that fail."""
    poses = arm.fk(arm.random_q(0, len(around)))
    reachable = poses if around.ndim == 3 else poses[:, :3, 3].copy()
    missed = [target for target in around if not arm.ik(target)]
    options: dict[str, Any] = {"timeout": 1, "max_move": 3.0, "joint_weights": 2.0}
    times = race(
        {
            "ik": Contender(arm.ik, list(reachable)),
            "ik with options": Contender(partial(arm.ik, **options), list(reachable)),
            "a failure, with its reason": Contender(lambda T: arm.ik(T).message, missed),
            "batch": Contender(arm.ik_batch, [reachable]),
            "batch with options": Contender(partial(arm.ik_batch, **options), [reachable]),
        }
    )
    solved = sum(arm.ik(target).success for target in reachable)
    print(f"\n{arm.model.name}: {solved} of {len(reachable)} solved, and {len(missed)} failures")
    success, failure = limits or (None, None)
    for work, limit in zip(times, (success, None, failure), strict=False):
        note, met = (f"target {limit:g} µs", times[work] <= limit) if limit else ("", None)
        report(f"  {work}", f"{times[work]:.0f} µs", note, met)
    for work in ("batch", "batch with options"):
        report(f"  ik_{work}, for each target", f"{times[work] / len(reachable):.1f} µs")
