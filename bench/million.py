"""A million seeded solves across all the arms. It fails on any false success.

Half of the targets are nudged by a little more or less than the tolerance, or by a lot, which is
where a solver is tempted. Pinocchio judges every answer.
"""

import sys
from pathlib import Path

import numpy as np

import ulna
from ulna import geometry

sys.path.append(str(Path(__file__).parents[1] / "src" / "ulna" / "test"))
from judges import REAL_ARMS, Judge, real_arm, real_judge

SOLVES = 1_000_000
PARALLEL_SOLVES = 1_000  # they are far slower
TOLERANCE = 1e-6 * (1 + 1e-6)


def false_successes(arm: ulna.Arm, judge: Judge, count: int) -> tuple[int, int]:
    """Also how many answers were judged: `ik_all` gives several for one target."""
    rng = np.random.default_rng(0)
    targets, seeds = arm.fk(arm.random_q(rng, count)), arm.random_q(rng, count)
    for k in range(0, count, 2):
        nudge = rng.normal(size=6) * 10 ** rng.uniform(-7, -2)
        targets[k] = targets[k] @ geometry.pose(nudge[:3], nudge[3:])
    claims: list[tuple[np.ndarray, np.ndarray]] = []
    for way, solver in enumerate(
        ("auto", "analytic" if arm.structure.most_solutions and not arm.structure.spare else "lm")
    ):
        part = slice(way * count // 2, (way + 1) * count // 2)
        many = arm.ik_batch(targets[part][50:], seeds[part][50:], solver=solver, max_iterations=300)
        claims += zip(many.q[many.success], targets[part][50:][many.success], strict=True)
        for target, seed in zip(targets[part][:50], seeds[part][:50], strict=True):
            rows = list(arm.ik_all(target, seed).q) if way and arm.dof < 7 else []
            result = arm.ik(target, seed, solver=solver)
            claims += [(q, target) for q in (*rows, *[result.q] * result.success)]
    if arm.closed:
        return sum(not closes(arm, q, target) for q, target in claims), len(claims)
    return sum(not judge.accepts(q, target, TOLERANCE) for q, target in claims), len(claims)


def closes(arm: ulna.Arm, q: np.ndarray, target: np.ndarray) -> bool:
    """By plain matrix products over the tree, since Pinocchio's model has no loops."""
    assert isinstance(arm, ulna.parallel.ClosedChain)
    joints = arm.passive_positions(q) | dict(zip(arm.joint_names, q, strict=True))
    ends = (
        [arm.model.link_pose(link, joints)[:3, 3] for link in (c.a, c.b)]
        for c in arm.loops.closures
    )
    met = max(geometry.pose_error(arm.model.link_pose(arm.tip, joints), target)) <= TOLERANCE
    return met and all(np.abs(a - b).max() < 1e-9 for a, b in ends)


def main() -> int:
    arms = {name: (real_arm(name), real_judge(name)) for name in REAL_ARMS}
    for name in ulna.bundled_arms():
        arm = ulna.load(name)
        arms[name] = arm, Judge(arm.model.to_urdf(), arm)
    each, total = -(-SOLVES // sum(not arm.closed for arm, _ in arms.values())), 0
    for name, (arm, judge) in arms.items():
        count = each if not arm.closed else PARALLEL_SOLVES if arm.dof > 1 else 100
        false, answers = false_successes(arm, judge, count)
        total += false
        print(f"{name:<20}{count:>7} solves {answers:>7} answers {false:>3} false", flush=True)
    return int(total > 0)


if __name__ == "__main__":
    sys.exit(main())
