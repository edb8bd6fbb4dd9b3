"""One IK solution, beside the fastest numerical peer that solves 99%."""

import numpy as np

import ulna
from ik_peers import numerical_peers
from judges import REAL_ARMS
from method import BUDGET, COUNT, Contender, Workload, race, report, report_ratio


def main() -> None:
    for name in REAL_ARMS:
        compare(Workload(name))
    axis_goals(Workload("SO-101"))


def compare(work: Workload) -> None:
    arm, seed, targets = work.arm, work.seed, list(work.targets)
    peers = numerical_peers(work)
    ours = {
        solver: Contender(lambda T, s=solver: arm.ik(T, seed, solver=s, timeout=BUDGET), targets)  # type: ignore[misc]
        for solver in ("lm", "auto")
    }
    batch = Contender(lambda many: arm.ik_batch(many, seed, threads=1), [work.targets] * 3)
    times = race({**peers, **ours, "batch": batch})

    print(f"\n{work.name}")
    good = {}
    for name, (call, inputs, read) in peers.items():
        answers = zip(map(read, map(call, inputs)), targets, strict=True)
        share = np.mean([work.judge.accepts(q, T, past_limit=1e-7) for q, T in answers])
        report(f"  {name}", f"{times[name]:.0f} µs", f"{share:.1%} solved")
        good[name] = share >= 0.99
    fastest = min(peers, key=lambda name: (not good[name], times[name]))
    report("  the peer to beat", "", fastest + ("" if good[fastest] else " (none solves 99%)"))

    for solver, (call, _, _) in ours.items():
        results = [call(T) for T in targets]
        score(
            f"  ik(solver={solver!r})", work, [r.success for r in results], [r.q for r in results]
        )
        report_ratio("", times[solver], times[fastest], 30 if solver == "auto" else 10)
    many = batch.call(work.targets)
    score("  ik_batch, one thread", work, list(many.success), list(many.q))
    report_ratio("", times["batch"] / COUNT, times[fastest], 100)


def score(title: str, work: Workload, claims: list[bool], answers: list[np.ndarray]) -> None:
    judged = np.array(
        [work.judge.accepts(q, T) for q, T in zip(answers, work.targets, strict=True)]
    )
    share, false = np.mean(judged & claims), int(np.sum(~judged & claims))
    report(
        title, f"{share:.1%}", f"{false} false, target 99.9% and none", share >= 0.999 and not false
    )


def axis_goals(work: Workload) -> None:
    arm, seed = work.arm, work.seed
    goals = [ulna.Axis(T[:3, 2], T[:3, 3]) for T in work.targets]

    def solve(target: ulna.Goal | np.ndarray) -> ulna.IkResult:
        return arm.ik(target, seed, solver="lm", timeout=BUDGET)

    times = race({"pose": Contender(solve, list(work.targets)), "axis": Contender(solve, goals)})
    reached = [work.judge.fk(solve(goal).q) for goal in goals]
    share = np.mean(np.abs(reached - work.targets)[:, :3, 2:].max(axis=(1, 2)) <= 1e-5)
    print(f"\n{work.name}, position and axis")
    report("  solved by lm", f"{share:.1%}", "target 99.9%", share >= 0.999)
    ratio = times["axis"] / times["pose"]
    report("  time", f"{times['axis']:.3g} µs", f"{ratio:.2f}× a pose's, at most 2×", ratio <= 2)
