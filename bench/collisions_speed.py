"""Collision checks on the real meshes, above a floor."""

import numpy as np

import ulna
from control_speed import DT, START
from judges import REAL_ARMS, real_file
from method import Contender, race, report


def main() -> None:
    for name in START:
        measure(name)


def measure(name: str) -> None:
    file, base, tip = REAL_ARMS[name]
    arm = ulna.load(real_file(file), base, tip)
    arm.collider.add("floor", ulna.Obstacle("floor"))
    rows = list(arm.random_q(0, 1000))
    targets = [arm.fk(q) for q in rows if not arm.collider.contact(q)]
    solve = Contender(lambda T: arm.ik(T, avoid_collisions=True), targets)
    controller = ulna.VelocityController(arm, START[name], avoid_collisions=True)
    bounce = [ulna.Twist((0, 0, -0.3))] * 300 + [ulna.Twist((0, 0, 0.3))] * 100  # to the floor
    times = race(
        {
            "one check": Contender(arm.collider.contact, rows),
            "one clearance": Contender(arm.clearance, rows[:200]),
            "a collision-free solve": solve,
            "a control step": Contender(lambda twist: controller.step(twist, DT), bounce),
        },
        rounds=3,
    )
    share = np.mean([solve.call(T).success for T in targets])
    verdicts = {
        "a collision-free solve": (f"{share:.1%} solved, target 99%", bool(share >= 0.99)),
        "a control step": ("100 Hz allows 10,000", times["a control step"] < 1e4),
    }
    print(f"\n{name}")
    for work, time in times.items():
        report(f"  {work}", f"{time:.0f} µs", *verdicts.get(work, ("", None)))
