"""One step of velocity control, beside Pink, RoboPlan's OInK and placo."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

import control_obstacles
import control_placo
import ulna
from control_circle import Circle
from control_peers import oink_follower, pink_follower
from method import Contender, race, report, report_ratio
from ulna.values import Array

DT = 0.01
START = {"UR5": [0.3, -1.2, 1.5, -1.0, -1.2, 0.2], "Panda": [0, -0.5, 0, -2.2, 0, 1.8, 0.8]}
LAPS = 9  # one in each round
TARGETS = {"Pink": 25, "OInK": 1}
TRACK, TWIST, NEW_TRACK = "Track", "Twist", "Track, made in the call"


def main() -> None:
    if not control_placo.is_installed():
        print(f"placo is left out, as scripts/placo has not installed it: see {control_placo.LOG}")
    for name in START:
        print(f"\n{name}")
        compare(Circle(name, START[name], DT))
    control_obstacles.main(START | {"SO-101": [0.1, -0.3, 0.4, 0.6, 0.2]}, DT)


def own_followers(circle: Circle) -> dict[str, Contender]:
    """A controller for each kind of command. `read` gives its `q` and `v`."""
    tracking, twisting, making = (
        ulna.VelocityController(circle.arm, circle.start) for _ in range(3)
    )
    return {
        TRACK: Contender(
            lambda track: tracking.step(track, DT),
            [ulna.Track(pose) for pose in circle.poses],
            lambda _: (tracking.q, tracking.v),
        ),
        TWIST: Contender(
            lambda twist: twisting.step(twist, DT),
            [ulna.Twist(velocity) for velocity in circle.velocities],
            lambda _: (twisting.q, twisting.v),
        ),
        NEW_TRACK: Contender(
            lambda pose: making.step(ulna.Track(pose), DT),
            list(circle.poses),
            lambda _: (making.q, making.v),
        ),
    }


def followers(circle: Circle) -> dict[str, Contender]:
    return {**own_followers(circle), "Pink": pink_follower(circle), "OInK": oink_follower(circle)}


def replay(fresh: Contender) -> Array:
    """Its state after each step of every lap."""
    return np.array([np.array(fresh.read(fresh.call(given))) for given in LAPS * [*fresh.inputs]])


def compare(circle: Circle) -> None:
    """Times the laps, and judges a replay of them, since recording would add to the time."""
    timed, lap_times = followers(circle), defaultdict[str, list[float]](list)
    states = {name: replay(fresh) for name, fresh in followers(circle).items()}
    with control_placo.placo_follower(circle) as placo:
        for _ in range(LAPS):
            for name, microseconds in race(timed, rounds=1).items():
                lap_times[name].append(microseconds)
            if placo:
                lap_times["placo"].append(placo.time_lap())
        ends = {name: follower.read(None) for name, follower in timed.items()}
        if placo:
            states["placo"], ends["placo"] = placo.replay(LAPS), placo.position()
    for name, end in ends.items():
        if not np.allclose(states[name][-1], end, rtol=0, atol=1e-9):
            raise RuntimeError(f"the replay of {name} does not end where its timed laps did")

    report_times({name: float(np.median(times)) for name, times in lap_times.items()})
    own = {name: states.pop(name) for name in (TRACK, TWIST, NEW_TRACK)}
    report_following(circle, {name: rows[:, 0] for name, rows in own.items()} | states)
    report_limits(circle, own)


def report_times(times: Mapping[str, float]) -> None:
    for command in (TRACK, TWIST):
        work, own = f"  a step with {command}", times[command]
        for peer, target in TARGETS.items():
            report_ratio(work, own, times[peer], target, f"{peer} {times[peer]:.3g} µs, ")
        if placo := times.get("placo"):
            report(work, f"{own:.3g} µs", f"placo {placo:.3g} µs, {placo / own:.2f}×")
    report(f"  a step with {NEW_TRACK}", f"{times[NEW_TRACK]:.3g} µs")


def report_following(circle: Circle, positions: Mapping[str, Array]) -> None:
    for name, q in positions.items():
        went = circle.following(q)
        report(
            f"  off the circle: {name}",
            f"{1e3 * went.distance:.4f} mm",
            f"{went.laps:.2f} laps of {LAPS}, lag {went.lag:.3f} s, tilt {went.tilt:.0e} rad",
            went.is_close,
        )


def report_limits(circle: Circle, states: Mapping[str, Array]) -> None:
    limits = ulna.VelocityController(circle.arm).limits
    for name, rows in states.items():
        used = circle.limit_use(rows[:, 0], rows[:, 1], limits)
        report(
            f"  inside the limits: {name}",
            f"{used.room:.2f} rad",
            f"{used.speed:.0%} of speed, {used.acceleration:.0%} of acceleration",
            used.is_within,
        )
