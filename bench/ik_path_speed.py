"""Continuous IK along 5,000 poses, some out of reach, beside plain solves."""

import numpy as np

from judges import real_arm
from method import Contender, race, report
from paths import partly_out_of_reach, wandering

COUNT, SEEDS = 5000, range(5)


def main() -> None:
    for name in ("Panda", "SO-101"):
        compare(name)


def compare(name: str) -> None:
    """A plain solve is `arm.ik` from home, for poses that can all be met."""
    arm = real_arm(name)
    paths = [partly_out_of_reach(arm, seed, COUNT) for seed in SEEDS]
    reachable = [arm.fk(wandering(arm, seed, COUNT)) for seed in SEEDS]
    contenders = {
        "plain": Contender(arm.ik, list(np.concatenate(reachable))),
        "all within reach": Contender(arm.ik_path, reachable),
        "some out of reach": Contender(arm.ik_path, [poses for poses, _ in paths]),
    }
    times = race(contenders, rounds=3)
    plain = times.pop("plain")
    for label, whole in times.items():
        note = f"a pose: {whole / COUNT / plain:.1f} plain solves of {plain:.1f} µs, target 30"
        report(f"{name}, {label}", f"{whole / COUNT:.3g} µs", note, whole / COUNT < 30 * plain)

    results = [(arm.ik_path(poses), known) for poses, known in paths]
    exact = np.mean([(along.position_error[known] <= 1e-6).mean() for along, known in results])
    whole = np.mean([along.success[known].mean() for along, known in results])
    step = max(np.abs(np.diff(along.q, axis=0)).max() for along, _ in results)
    note = f"positions, and {whole:.1%} of whole poses; the longest step is {step:.3f} rad"
    report(f"{name}, rows known to be in reach", f"{exact:.1%}", note)
