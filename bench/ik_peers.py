"""Other numerical solvers, each called in its fastest fair way."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import cartan
import numpy as np
import optik
import roboticstoolbox as rtb
import trac_ik

import ulna
from method import BUDGET, Contender, Workload
from ulna.model.link import Link


def toolbox_chain(arm: ulna.Arm) -> Any:
    chain, parts = arm.chain(), []
    for stage, lower, upper in zip(chain.stages, arm.lower, arm.upper, strict=True):
        limits = np.nan_to_num([lower, upper], posinf=np.pi, neginf=-np.pi)
        parts += [rtb.ET.SE3(stage.origin), rtb.ET.Rz(qlim=limits)]
    return rtb.ETS([*parts, rtb.ET.SE3(chain.tip)])


@contextmanager
def chain_file(arm: ulna.Arm, bounded: bool = False) -> Iterator[str]:
    """The URDF stripped to the chain, which is all that some peers accept.

    `bounded` gives continuous joints two whole turns, for a peer that refuses them.
    """
    turns = {"type": ulna.JointType.REVOLUTE, "limits": ulna.Limits(-2 * np.pi, 2 * np.pi)}
    joints = [
        replace(joint, **turns) if bounded and joint.type == "continuous" else joint  # type: ignore[arg-type]
        for joint, _ in arm.model.path(arm.base, arm.tip)
    ]
    links = [Link(arm.base), *(Link(joint.child) for joint in joints)]
    with tempfile.NamedTemporaryFile("w", suffix=".urdf") as file:
        file.write(ulna.Model("chain", links, joints).to_urdf())
        file.flush()
        yield file.name


def toolbox_peer(work: Workload) -> Contender:
    ets, seed = toolbox_chain(work.arm), work.seed
    return Contender(
        lambda T: ets.ik_LM(T, q0=seed, tol=5e-11, k=0.1, joint_limits=True),
        list(work.targets),
        lambda answer: answer[0] if isinstance(answer, tuple) else answer.q,
    )


def numerical_peers(work: Workload) -> dict[str, Contender]:
    arm, seed, targets = work.arm, work.seed, list(work.targets)
    with chain_file(arm) as path:
        cartan_chain = cartan.load_urdf(path).chain
        trac = trac_ik.TracIK(arm.base, arm.tip, path, timeout=BUDGET, epsilon=5e-6)
    with chain_file(arm, bounded=True) as path:
        optik_robot = optik.Robot.from_urdf_file(path, arm.base, arm.tip)
    optik_robot.set_parallelism(1)
    optik_config = optik.SolverConfig(max_time=BUDGET, tol_f=5e-11)
    cartan_config = cartan.IkConfig(
        max_total_work_units=2000,
        max_total_iterations=2000,
        position_tol=1e-5,
        orientation_tol=1e-5,
    )
    seed_list = seed.tolist()
    return {
        "Robotics Toolbox": toolbox_peer(work),
        "cartan": Contender(
            lambda T: cartan.solve_ik_speed(cartan_chain, T, seed, cartan_config),
            [cartan.SE3.from_matrix(T) for T in targets],
            lambda answer: answer.q,
        ),
        "OptIK": Contender(
            lambda T: optik_robot.ik(optik_config, T, seed_list),
            [T.tolist() for T in targets],
            lambda answer: answer and answer[0],
        ),
        "TRAC-IK": Contender(
            lambda T: trac.ik(T[0], T[1], seed),
            [(T[:3, 3].copy(), T[:3, :3].copy()) for T in targets],
        ),
    }
