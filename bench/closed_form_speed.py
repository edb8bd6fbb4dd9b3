"""Every solution, beside the closed-form peers. Only Ulna applies limits and ranks the branches."""

import time
from collections.abc import Callable
from typing import Any

import ik_geo
import numpy as np
import ssik
from eaik.IK_HP import HPRobot

import ulna
from families import includes
from ik_peers import chain_file
from judges import REAL_ARMS, real_arm, real_file
from method import COUNT, Contender, race, report, report_ratio
from ulna.ik.closed_form.features import meeting_point
from ulna.ik.closed_form.loop import Loop
from ulna.values import Array


def main() -> None:
    first_answers()
    special("UR5", real_arm("UR5"), ik_geo.Robot.three_parallel_two_intersecting)
    special("puma560", ulna.load("puma560"), ik_geo.Robot.spherical_two_parallel)
    rng = np.random.default_rng(0)
    rows = rng.uniform((0.05, -1.4, -0.2, 0), (0.4, 1.4, 0.2, 0), (6, 4))
    general(ulna.Arm.from_dh(rows, "standard"))


def first_answers() -> None:
    for name in ("UR5", "Jaco"):
        file, base, tip = REAL_ARMS[name]
        path, target = real_file(file), real_arm(name).fk(real_arm(name).random_q(0))
        start = time.perf_counter()
        assert ulna.load(path, base, tip).ik_all(target)
        seconds = time.perf_counter() - start
        report(
            f"{name}: load and first answer",
            f"{1e3 * seconds:.0f} ms",
            "under 100 ms",
            seconds < 0.1,
        )


def special(name: str, arm: ulna.Arm, make_ik_geo: Callable[..., Any]) -> None:
    loop = Loop.of(arm, ulna.Pose(np.eye(4)), {})
    assert loop
    # Both peers want each joint's point where its axis meets its neighbour's, and no tool rotation.
    wrist, first = meeting_point(*loop.joints[4:]), 3 if name == "puma560" else 4
    points: list[Any] = [joint.origin for joint in loop.joints[:first]] + [wrist] * (6 - first)
    H = np.array([joint.axis for joint in loop.joints]).round(9)
    P = np.diff([np.zeros(3), *points, loop.zero[:3, 3]], axis=0).round(9)
    eaik, geo = HPRobot(H, P), make_ik_geo(H, P)

    q = arm.random_q(0, COUNT)
    targets, plain = arm.fk(q), arm.fk(q)
    plain[:, :3, :3] = targets[:, :3, :3] @ loop.zero[:3, :3].T
    compare(
        name,
        arm,
        q,
        {
            "EAIK": Contender(lambda T: eaik.IK(T), list(plain), lambda found: found.Q),
            "IK-Geo": Contender(
                lambda T: geo.get_ik(T[0], T[1]),
                [(T[:3, :3].T.tolist(), T[:3, 3].tolist()) for T in plain],
                lambda found: [row for row, _ in found],
            ),
        },
        target=2.5,
    )


def general(arm: ulna.Arm) -> None:
    with chain_file(arm) as path:
        peer = ssik.Manipulator.from_urdf(path, base=arm.base, ee=arm.tip)
    q = arm.random_q(0, 200)
    contender = Contender(
        lambda T: peer.solve(T, enumerate_windings=False, respect_limits=False),
        list(arm.fk(q)),
        lambda found: [s.q for s in found],
    )
    compare("A random general 6R", arm, q, {"ssik": contender}, target=1)


def compare(name: str, arm: ulna.Arm, q: Array, peers: dict[str, Contender], target: float) -> None:
    everyone = {
        **peers,
        "ik_all": Contender(lambda T: arm.ik_all(T), list(arm.fk(q)), lambda found: found.q),
    }
    shares = {}
    for who, (call, inputs, read) in everyone.items():
        answers = (np.reshape(read(call(given)), (-1, 6)) for given in inputs)
        shares[who] = np.mean(
            [includes(arm, rows, own) for rows, own in zip(answers, q, strict=True)]
        )
    times = race(everyone, rounds=9 if target > 1 else 3)
    print(f"\n{name}")
    for who in everyone:
        report(f"  {who}", f"{times[who]:.3g} µs", f"{shares[who]:.1%} include the generating q")
    report_ratio(
        "  beside the fastest peer", times["ik_all"], min(times[who] for who in peers), target
    )
