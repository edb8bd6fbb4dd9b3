"""Dynamics of a batch, beside Pinocchio called once for each state."""

from typing import Any

import numpy as np
import pinocchio as pin

from judges import REAL_ARMS
from method import Contender, Workload, race, report, report_ratio
from ulna import dynamics

SIZES = (1000, 10_000)  # of a batch


def main() -> None:
    for name in REAL_ARMS:
        compare(Workload(name))


def compare(work: Workload) -> None:
    arm, judge, q = work.arm, work.judge, work.arm.random_q(0, max(SIZES))
    v, a = np.random.default_rng(1).normal(size=(2, *q.shape))
    # A gripper is locked, so that Pinocchio does no extra work.
    own = {joint.id for joint in judge.joints}
    locked = [i for i in range(1, judge.model.njoints) if i not in own]
    model = pin.buildReducedModel(judge.model, locked, pin.neutral(judge.model))
    data = model.createData()
    positions = [pin.integrate(model, pin.neutral(model), row) for row in q]
    states = list(zip(positions, v, a, strict=True))
    works: dict[str, tuple[Any, Any]] = {
        "gravity torques": (
            lambda n: dynamics.gravity_torques(arm, q[:n]),
            lambda s: pin.computeGeneralizedGravity(model, data, s[0]),
        ),
        "inverse dynamics": (
            lambda n: dynamics.inverse_dynamics(arm, q[:n], v[:n], a[:n]),
            lambda s: pin.rnea(model, data, *s),
        ),
        "mass matrix": (
            lambda n: dynamics.mass_matrix(arm, q[:n]),
            lambda s: pin.crba(model, data, s[0]),
        ),
        "forward dynamics": (
            lambda n: dynamics.forward_dynamics(arm, q[:n], v[:n], a[:n]),
            lambda s: pin.aba(model, data, *s),
        ),
    }
    print(f"\n{work.name}")
    for title, (ours, theirs) in works.items():
        batches = {str(n): Contender(ours, [n] * (len(q) // n)) for n in SIZES}
        times = race(batches | {"peer": Contender(theirs, states)}, rounds=9)
        for n in SIZES:
            lead = f"Pinocchio {times['peer']:.2f} µs, "
            report_ratio(f"  {title}, of {n:,}", times[str(n)] / n, times["peer"], 1, lead)
    alone = Contender(lambda k: dynamics.inverse_dynamics(arm, q[k], v[k], a[k]), range(100))
    report("  inverse dynamics of a single state", f"{race({'': alone})['']:.0f} µs")
