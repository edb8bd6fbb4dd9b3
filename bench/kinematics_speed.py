"""FK and the Jacobian, beside Pinocchio and Robotics Toolbox."""

from pathlib import Path

import pinocchio as pin

from ik_peers import chain_file, toolbox_chain
from judges import REAL_ARMS, Judge
from method import COUNT, Contender, Workload, race, report_ratio


def main() -> None:
    for name in REAL_ARMS:
        compare(Workload(name))


def compare(work: Workload) -> None:
    arm, ets = work.arm, toolbox_chain(work.arm)
    with chain_file(arm) as path:
        judge = Judge(
            Path(path).read_text(), arm
        )  # the chain alone, so that Pinocchio does no extra work
    model, data, frame, aligned = judge.model, judge.data, judge.frame(), pin.LOCAL_WORLD_ALIGNED

    def pinocchio_fk(q: object) -> object:
        pin.forwardKinematics(model, data, q)
        return pin.updateFramePlacement(model, data, frame).homogeneous

    ours, theirs = list(work.q) * 20, [judge.configuration(q) for q in work.q] * 20
    times = race(
        {
            "fk": Contender(lambda q: arm.fk(q), ours),
            "peer fk": Contender(pinocchio_fk, theirs),
            "jacobian": Contender(lambda q: arm.jacobian(q), ours),
            "peer jacobian": Contender(
                lambda q: pin.computeFrameJacobian(model, data, q, frame, aligned), theirs
            ),
            "batch": Contender(lambda q: arm.fk(q, threads=1), [work.q] * 50),
            "peer batch": Contender(lambda q: ets.eval(q), [work.q] * 10),
        }
    )
    print(f"\n{work.name}")
    for key, title, peer, target, rows in (
        ("fk", "one FK", "Pinocchio", 1.5, 1),
        ("jacobian", "one Jacobian", "Pinocchio", 1.5, 1),
        ("batch", "batch FK, one thread", "Robotics Toolbox", 10, COUNT),
    ):
        peer_time = times[f"peer {key}"] / rows
        report_ratio(
            f"  {title}", times[key] / rows, peer_time, target, f"{peer} {peer_time:.2f} µs, "
        )
