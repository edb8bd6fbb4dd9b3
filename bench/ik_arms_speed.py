"""The default IK on many arms, to find the worst: as published, and with their angles rounded."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import ulna
from ik_peers import toolbox_peer
from judges import REAL_ARMS, Judge, real_file
from method import BUDGET, COUNT, Contender, Workload, race, report
from nearly_special import NEARLY_SPECIAL, judged, nearly_special, with_rounded_angles

# Every other distinct serial arm in example-robot-data, those of humanoids and mobile robots too.
OTHER_ARMS = {
    "UR3": ("ur3_robot.urdf", "base_link", "tool0"),
    "UR10": ("ur10_robot.urdf", "base_link", "tool0"),
    "UR3, limited": ("ur3_joint_limited_robot.urdf", "base_link", "tool0"),
    "UR5, limited": ("ur5_joint_limited_robot.urdf", "base_link", "tool0"),
    "UR10, limited": ("ur10_joint_limited_robot.urdf", "base_link", "tool0"),
    "SO-100": ("so100.urdf", "base", "gripper"),
    "Talos": ("talos_reduced.urdf", "torso_2_link", "arm_left_7_link"),
    "Baxter": ("baxter.urdf", "base", "left_wrist"),
    "TIAGo": ("tiago.urdf", "torso_lift_link", "arm_tool_link"),
    "TIAGo Pro": ("tiago_pro.urdf", "torso_lift_link", "arm_left_tool_link"),
    "PR2": ("pr2.urdf", "torso_lift_link", "l_wrist_roll_link"),
    "G1": ("g1_29dof_rev_1_0.urdf", "torso_link", "left_wrist_yaw_link"),
    "iCub": ("icub.urdf", "chest", "l_hand"),
    "Romeo": ("romeo_small.urdf", "torso", "l_wrist"),
    "Centauro": ("centauro.urdf", "torso_2", "arm1_6"),
    "Alex": ("alex_nub_hands.urdf", "Torso", "LeftGripperYawLink"),
    "Hextilt": ("hextilt_flying_arm_5.urdf", None, None),
    "Borinot": ("borinot_flying_arm_2.urdf", None, None),
    "Finger": ("finger_edu.urdf", None, None),
    "TwoDofs": ("TwoDofs.urdf", None, None),
}
DECIMALS = (4, 3, 2)


class Score(NamedTuple):
    """How the default IK does on one arm. The ratios are the peer's time over Ulna's."""

    name: str
    single: float
    batch: float
    solved: float


def main() -> None:
    warnings.simplefilter("ignore", ulna.DescriptionWarning)
    for name in NEARLY_SPECIAL:
        beside_lm(Workload(name, *nearly_special(name)))

    print("\nBeside Robotics Toolbox: ik, ik_batch, and the least share solved")
    for title, decimals in (("as published", [None]), ("with rounded angles", DECIMALS)):
        scores = [score(work) for places in decimals for work in workloads(places)]
        for each in scores if decimals == [None] else ():
            report(f"  {each.name}", f"{each.single:.0f}×", f"{each.batch:.0f}×, {each.solved:.1%}")
        for field, what in (("single", "ik"), ("batch", "ik_batch")):
            worst = min(scores, key=lambda s: getattr(s, field))
            report(f"The worst {what} {title}", f"{getattr(worst, field):.1f}×", worst.name)
        worst = min(scores, key=lambda s: s.solved)
        note = f"{worst.name}, target 99.9%"
        report(f"The least solved {title}", f"{worst.solved:.1%}", note, worst.solved >= 0.999)


def beside_lm(work: Workload) -> None:
    arm, seed, targets = work.arm, work.seed, list(work.targets)
    times = race(
        {
            solver: Contender(lambda T, s=solver: arm.ik(T, seed, solver=s), targets)  # type: ignore[misc]
            for solver in ("auto", "lm")
        }
    )
    share, ratio = solved(work.judge, work), times["auto"] / times["lm"]
    note = f"{share:.1%} solved, {ratio:.2f} of lm's time, at most 1"
    report(f"Default ik on the {work.name}", f"{times['auto']:.3g} µs", note, ratio <= 1)


def workloads(decimals: int | None) -> Iterator[Workload]:
    for name, (file, base, tip) in (REAL_ARMS | OTHER_ARMS).items():
        urdf = real_file(file).read_text()
        if decimals is None:
            yield Workload(name, *judged(urdf, base, tip))
        elif (rounded := with_rounded_angles(urdf, decimals)) != with_rounded_angles(urdf, 20):
            yield Workload(f"{name} to {decimals} decimals", *judged(rounded, base, tip))


def score(work: Workload) -> Score:
    arm, seed, targets = work.arm, work.seed, list(work.targets)
    times = race(
        {
            "peer": toolbox_peer(work),
            "ik": Contender(lambda T: arm.ik(T, seed, timeout=BUDGET), targets),
            "batch": Contender(lambda many: arm.ik_batch(many, seed, threads=1), [work.targets]),
        },
        rounds=3,
    )
    single, batch = times["peer"] / times["ik"], COUNT * times["peer"] / times["batch"]
    return Score(work.name, single, batch, solved(work.judge, work))


def solved(judge: Judge, work: Workload) -> float:
    """The lesser share of `ik` and `ik_batch`. A false success ends the benchmark."""
    results = [work.arm.ik(T, work.seed, timeout=BUDGET) for T in work.targets]
    many = work.arm.ik_batch(work.targets, work.seed)
    for result, success, q, T in zip(results, many.success, many.q, work.targets, strict=True):
        assert not result or judge.accepts(result.q, T), work.name
        assert not success or judge.accepts(q, T), work.name
    return float(min(np.mean([result.success for result in results]), many.success.mean()))
