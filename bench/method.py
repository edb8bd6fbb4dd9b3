"""The targets, the clock and the report that every section shares."""

import gc
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import ulna
from judges import Judge, real_arm, real_judge
from ulna.values import Array

COUNT = 1000
BUDGET = 0.005


class Workload:
    """Pinocchio's FK of seeded, uniform configurations, and a seed in mid-range."""

    def __init__(self, name: str, arm: ulna.Arm | None = None, judge: Judge | None = None) -> None:
        self.name, self.judge = name, judge or real_judge(name)
        self.arm: ulna.Arm = arm or real_arm(name)
        self.q = self.arm.random_q(0, COUNT)
        self.targets: Array = np.array([self.judge.fk(q) for q in self.q])
        self.seed: Array = (np.nan_to_num(self.arm.lower) + np.nan_to_num(self.arm.upper)) / 2


class Contender(NamedTuple):
    """Only `call` is timed. Its inputs are converted before, and its answers read after."""

    call: Callable[[Any], Any]
    inputs: Sequence[Any]
    read: Callable[[Any], Any] = lambda answer: answer


def race(contenders: Mapping[str, Contender], rounds: int = 5) -> dict[str, float]:
    """Mean CPU microseconds for one call: the median of rounds in which all take turns."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    gc.disable()
    for _ in range(rounds):
        for name, (call, inputs, _) in contenders.items():
            start = time.process_time()
            for given in inputs:
                call(given)
            times[name].append(1e6 * (time.process_time() - start) / len(inputs))
    gc.enable()
    return {name: float(np.median(values)) for name, values in times.items()}


def report(work: str, figure: str, note: str = "", met: bool | None = None) -> None:
    verdict = {None: "", True: ": met", False: ": MISSED"}[None if met is None else bool(met)]
    print(f"{work:<44}{figure:>11}  {note}{verdict}".rstrip(), flush=True)


def report_ratio(
    work: str, microseconds: float, peer: float, target: float, lead: str = ""
) -> None:
    ratio = peer / microseconds
    report(
        work, f"{microseconds:.3g} µs", f"{lead}{ratio:.1f}×, target {target:g}×", ratio >= target
    )
