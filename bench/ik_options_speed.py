"""IK with options, with a preference, and when it fails, in plain calls on the same arm."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import ulna
from judges import REAL_ARMS
from method import COUNT, Contender, Workload, race, report

Keywords = Mapping[str, Any]
OPTION_CALLS, PREFERENCE_CALLS, FAILURE_CALLS = 4, 40, 60
NEARBY = (
    0.2  # radians; a caller who limits the move, or forbids restarts, has a seed near the answer
)
FAILURES = 100


def main() -> None:
    rows: dict[tuple[str, float | None], dict[str, float]] = {}
    for name in REAL_ARMS:
        work = Workload(name)
        for part in (single_calls, failures, batches):
            for row, ratio in part(work).items():
                rows.setdefault(row, {})[name] = ratio
    print(f"{'':<44}{'the worst':>11}  {', '.join(REAL_ARMS)}")
    for (title, target), ratios in rows.items():
        worst, each = max(ratios.values()), ", ".join(f"{x:.2g}" for x in ratios.values())
        note = each + (f", at most {target:g}" if target else "")
        report(title, f"{worst:.1f} calls", note, worst <= target if target else None)


def options_of(work: Workload) -> tuple[dict[str, Keywords], np.ndarray]:
    """Each option as it might be used, and seeds with which every target can still be met."""
    arm, rng = work.arm, np.random.default_rng(1)
    last = arm.joint_names[-1]
    seeds = np.clip(work.q + rng.uniform(-NEARBY, NEARBY, work.q.shape), arm.lower, arm.upper)
    seeds[:, -1] = work.q[:, -1]
    span = float(work.q[:, -1].min()), float(work.q[:, -1].max())
    options: dict[str, Keywords] = {
        "timeout=1": {"timeout": 1},
        "max_move": {"max_move": 2 * NEARBY},
        "joint_weights": {"joint_weights": {arm.joint_names[0]: 5}},
        "limits": {"limits": {last: span}},
        "locked": {"locked": [last]},
        "restarts=False": {"restarts": False},
    }
    return options, seeds


def calls_of(arm: ulna.Arm, options: Keywords) -> Callable[[Any], ulna.IkResult]:
    return lambda given: arm.ik(given[0], given[1], **options)


def single_calls(work: Workload) -> dict[tuple[str, float | None], float]:
    """The plain call has the same targets and seeds as those that it is compared with."""
    arm, (options, seeds) = work.arm, options_of(work)
    near = list(zip(work.targets, seeds, strict=True))
    times = race(
        {"plain": Contender(lambda given: arm.ik(given[0], given[1]), near)}
        | {name: Contender(calls_of(arm, each), near) for name, each in options.items()}
    )
    for name, each in options.items():
        share = np.mean([bool(calls_of(arm, each)(given)) for given in near])
        assert share >= 0.99, f"{work.name} with {name} solves only {share:.1%}"
    ratios: dict[tuple[str, float | None], float]
    ratios = {(f"ik with {name}", OPTION_CALLS): times[name] / times["plain"] for name in options}

    far = [(T, work.seed) for T in work.targets]
    times = race(
        {"plain": Contender(lambda given: arm.ik(given[0], given[1]), far)}
        | {n: Contender(calls_of(arm, {"prefer": n}), far) for n in ulna.preferences.NAMED}
    )
    for name in ulna.preferences.NAMED:
        ratios[f"ik with prefer={name!r}", PREFERENCE_CALLS] = times[name] / times["plain"]
    return ratios


def failures(work: Workload) -> dict[tuple[str, float | None], float]:
    """Targets that are plainly too far, and ones that are within reach but cannot be met."""
    arm, seed = work.arm, work.seed
    far = work.targets[:FAILURES].copy()
    far[:, :3, 3] *= 2 * arm.size / np.linalg.norm(far[:, :3, 3], axis=1, keepdims=True)
    mixed = work.targets.copy()
    mixed[:, :3, :3] = mixed[::-1, :3, :3]  # one target's position, and another's orientation
    awkward = [T for T in mixed if not arm.ik(T, seed)][:FAILURES]

    def solve(T: np.ndarray) -> ulna.IkResult:
        return arm.ik(T, seed)

    kinds = {
        "A failing ik, far out of reach": Contender(solve, list(far)),
        "A failing ik, near or within reach": Contender(solve, awkward),
    }
    read = Contender(lambda T: solve(T).message, awkward)
    times = race({"plain": Contender(solve, list(work.targets)), "read": read, **kinds})
    ratios: dict[tuple[str, float | None], float]
    ratios = {(name, FAILURE_CALLS): times[name] / times["plain"] for name in kinds}
    return ratios | {("  the same, with its reason read", None): times["read"] / times["plain"]}


def batches(work: Workload) -> dict[tuple[str, float | None], float]:
    """The time for each target. Under one plain call, it cannot be going one target at a time."""
    arm, (options, seeds) = work.arm, options_of(work)
    goals = [ulna.Axis(T[:3, 2], T[:3, 3]) for T in work.targets]

    def batch(targets: Any, given: Keywords) -> Contender:
        return Contender(lambda many: arm.ik_batch(many, seeds, threads=1, **given), [targets] * 3)

    contenders = {f"with {name}": batch(work.targets, each) for name, each in options.items()}
    contenders["of Axis goals"] = batch(goals, {})
    near = list(zip(work.targets, seeds, strict=True))
    plain = Contender(lambda given: arm.ik(given[0], given[1]), near)
    times = race({"plain": plain, **contenders})
    return {(f"ik_batch {name}", 1): times[name] / COUNT / times["plain"] for name in contenders}
