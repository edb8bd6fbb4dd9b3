"""placo's side of control_placo.py. It answers each line of JSON with one, and has no Ulna."""

import gc
import json
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import placo  # type: ignore[import-not-found]


class Follower(NamedTuple):
    step: Callable[[Any], None]
    position: Callable[[], list[float]]


def follower(urdf: str, tip: str, start: dict[str, float], dt: float) -> Follower:
    """One frame task on the tip, and limits of position and speed, as the other peers have."""
    robot = placo.RobotWrapper(".", placo.Flags.ignore_collisions, urdf)
    for joint, value in start.items():
        robot.set_joint(joint, value)
    robot.update_kinematics()
    solver = placo.KinematicsSolver(robot)
    solver.dt = dt
    solver.mask_fbase(True)
    solver.enable_joint_limits(True)
    solver.enable_velocity_limits(True)
    task = solver.add_frame_task(tip, robot.get_T_world_frame(tip))
    task.configure(tip, "soft", 1.0, 1.0)  # which is faster than "hard"

    def step(pose: Any) -> None:
        task.T_world_frame = pose
        solver.solve(True)  # which integrates too
        robot.update_kinematics()

    return Follower(step, lambda: [robot.get_joint(joint) for joint in start])


def time_lap(step: Callable[[Any], None], poses: list[Any]) -> float:
    """Mean CPU microseconds for a step, taken as `method.race` takes them."""
    gc.disable()
    start = time.process_time()
    for pose in poses:
        step(pose)
    seconds = time.process_time() - start
    gc.enable()
    return 1e6 * seconds / len(poses)


def replay(fresh: Follower, poses: list[Any]) -> list[list[float]]:
    rows = []
    for pose in poses:
        fresh.step(pose)
        rows.append(fresh.position())
    return rows


def answer(value: object) -> None:
    print(json.dumps(value), flush=True)


def main() -> None:
    work = json.loads(sys.stdin.readline())
    poses = [np.asfortranarray(pose) for pose in work.pop("poses")]
    timed = follower(**work)
    answer("ready")
    for line in sys.stdin:
        match json.loads(line):
            case {"do": "time_lap"}:
                answer(time_lap(timed.step, poses))
            case {"do": "position"}:
                answer(timed.position())
            case {"do": "replay", "laps": laps}:
                answer(replay(follower(**work), laps * poses))
            case _:
                sys.exit(f"unknown request: {line}")


if __name__ == "__main__":
    main()
