"""Usage: arm_check.py COMMAND...

Compares kernel_harness.cpp, as the command runs it, with the library on this machine.
"""

import struct
import subprocess
import sys

import numpy as np

import ulna
from ulna import _native
from ulna.ik.closed_form.method import method_of

COUNT = 201  # odd, so that the last pack of lanes is not full
EXACT = 1e-9, 1e-9


def packed_chain(arm):
    """native/kernels.hpp's Chain, but for the part that is worked out from the rest."""
    chain = arm.chain()
    head = struct.pack("2i?12d", arm.dof, len(chain.stages), True, *chain.tip[:3].T.ravel())
    stages = b"".join(
        struct.pack(
            "14di?3x", *s.origin[:3].T.ravel(), s.multiplier, s.offset, s.variable, s.joint.slides
        )
        for s in chain.stages
    )
    return head + stages.ljust(120 * _native.MAX_JOINTS, b"\0")


def check(name, command):
    arm, rng = ulna.load(name), np.random.default_rng(0)
    q = rng.uniform(np.maximum(arm.lower, -3), np.minimum(arm.upper, 3), (COUNT, arm.dof))
    seeds = np.clip(q + rng.normal(0, 0.01, q.shape) * arm.joint_scale, arm.lower, arm.upper)
    problems = [arm.problem(pose) for pose in arm.fk(q)]
    first, plan = problems[0], method_of(problems[0]).packed
    variables = np.array(
        [arm.lower, arm.upper, first.mobility, arm.spans(arm.lower, arm.upper), arm.wraps]
    ).T
    sent = [
        packed_chain(arm),
        *(struct.pack("5d?7x", *row[:4], np.inf, row[4]) for row in variables),
        plan,
        struct.pack("dq", arm.size, COUNT),
        *(problem.packed for problem in problems),
        q.tobytes(),
        seeds.tobytes(),
    ]
    output = subprocess.run(
        command, input=b"".join(sent), stdout=subprocess.PIPE, check=True
    ).stdout
    rows = np.frombuffer(output).reshape(COUNT, -1)

    starts = [(problem.packed, seed, *EXACT) for problem, seed in zip(problems, seeds, strict=True)]
    branches = [first.native.branches(*start, plan).q for start in starts]
    both = {
        "fk": (arm.fk(q), 1e-12),
        "Jacobian": (arm.jacobian(q), 1e-12),
        "lm": ([first.native.solve(*start, 3000, 0, 0).q for start in starts], 1e-6),
    }
    expected = {
        **{f"batch {what}": value for what, value in both.items()},
        **both,
        "closed form": ([found[0] for found in branches], 1e-8),
        "branch count": ([len(found) for found in branches], 0),
        "default ik": (
            [first.native.ik(*start, plan, None, 3000, 0, 0).q for start in starts],
            1e-6,
        ),
    }
    for what, (values, tolerance) in expected.items():
        ours = np.reshape(values, (COUNT, -1))
        theirs, rows = np.hsplit(rows, [ours.shape[1]])
        gap = np.abs(ours - theirs).max()
        print(f"{name:10} {what:15} differs by {gap:.1e}")
        assert gap <= tolerance


if __name__ == "__main__":
    for name in ("puma560", "stanford", "scara", "so101"):
        check(name, sys.argv[1:])
