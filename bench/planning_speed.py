"""Planning round obstacles and shortening the path, beside RoboPlan."""

import itertools
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from roboplan import core, rrt

import ulna
from collision_judge import PLANNING_ARMS, planning_arm, planning_judge
from judges import real_file
from method import report, report_ratio
from planning_scenes import Problem, problems_in, seeded_problems
from ulna.values import Array

COUNT = 400  # seeded problems for each arm
TURN = 10  # problems that each planner solves in a row, so that both see the machine alike
RANGE, STEP = (
    {"Panda": 1.0, "UR5": 1.5},
    1 / 32,
)  # radians: RoboPlan's best, and its checks' spacing
PEER_TIMEOUT = 10.0


class RoboPlan:
    """RRT-Connect and its own shortcutter, with the same meshes, SRDF and gripper opening."""

    def __init__(self, name: str, arm: ulna.Arm) -> None:
        urdf, srdf, *_, gripper = PLANNING_ARMS[name]
        description = core.loadUrdfSceneDescription(real_file(urdf), [real_file(urdf).parents[4]])
        self._name, self._joints, self._added = name, list(arm.joint_names), list[str]()
        self._scene = scene = core.Scene(name, description)
        scene.importSrdf(real_file(srdf).read_text())
        scene.addGroup("planned", self._joints)
        positions = scene.getCurrentJointPositions().copy()
        for joint, position in gripper.items():
            positions[scene.getJointPositionIndices([joint])] = position
        scene.setJointPositions(positions)

    def prepared(self, problem: Problem) -> Callable[[], Array]:
        """All but the planning itself, which the function that it returns does."""
        scene = self._scene
        for name in self._added:
            scene.removeGeometry(name)
        self._added = list(problem.obstacles)
        for name, obstacle in problem.obstacles.items():
            kind = obstacle.shape.title()
            shape, at = (
                getattr(core, kind)(*np.ravel(obstacle.size)),
                np.asfortranarray(obstacle.origin).copy("F"),
            )
            getattr(scene, f"add{kind}Geometry")(name, "universe", shape, at, np.ones(4))
        scene.setCollisions(list(itertools.combinations(self._added, 2)), False)
        options = rrt.RRTOptions(
            "planned",
            10**6,
            RANGE[self._name],
            STEP,
            rrt_connect=True,
            max_planning_time=PEER_TIMEOUT,
        )
        planner = rrt.RRT(scene, options)
        planner.setRngSeed(0)
        shortcutter = core.PathShortcutter(scene, core.PathShortcuttingOptions("planned", STEP))
        ends = [
            core.JointConfiguration(self._joints, q.copy()) for q in (problem.start, problem.goal)
        ]

        def plan() -> Array:
            try:
                return np.array(shortcutter.shortcut(planner.plan(*ends)).positions)
            except RuntimeError:  # it has found none
                return np.empty((0, 0))

        return plan


def main(files: Sequence[Path] = ()) -> None:
    for name in () if files else PLANNING_ARMS:
        compare(name, list(itertools.islice(seeded_problems(name, planning_arm(name)), COUNT)))
    for file in files:
        compare(*problems_in(file))


def timed(plan: Callable[[], Array]) -> tuple[float, Array]:
    """Its CPU microseconds, and its path."""
    start = time.process_time()
    path = plan()
    return 1e6 * (time.process_time() - start), path


def length(path: Array) -> float:
    return float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())


def compare(name: str, problems: Sequence[Problem]) -> None:
    arm = planning_arm(name)
    judge, peer = planning_judge(name, arm), RoboPlan(name, arm)

    def prepared(problem: Problem) -> Callable[[], Array]:
        arm.collider.set_obstacles(problem.obstacles)
        arm.is_clear(problem.start)  # which takes the new obstacles in, as the peer has done
        return lambda: ulna.find_path(arm, problem.start, problem.goal, timeout=1.0).q

    ours, theirs = [], []
    for first in range(0, len(problems), TURN):
        ours += [timed(prepared(problem)) for problem in problems[first : first + TURN]]
        theirs += [timed(peer.prepared(problem)) for problem in problems[first : first + TURN]]
    lengths, touching = [], np.zeros(2, int)
    for problem, (_, own), (_, other) in zip(problems, ours, theirs, strict=True):
        arm.collider.set_obstacles(problem.obstacles)
        judge.refresh()
        touching += [judge.touches_along(own), judge.touches_along(other)]
        if len(own) and len(other):
            lengths.append((length(own), length(other)))

    print(f"\n{name}, {len(problems)} problems")
    own_time, peer_time = (float(np.median([t for t, _ in runs])) for runs in (ours, theirs))
    report_ratio(
        "  plan and shorten, median",
        own_time,
        peer_time,
        80,
        f"RoboPlan {peer_time / 1e3:.1f} ms, ",
    )
    report("  the 99th percentile", f"{np.percentile([t for t, _ in ours], 99) / 1e3:.1f} ms")
    solved = float(np.mean([len(path) > 0 for _, path in ours]))
    report("  solved within 1 s", f"{solved:.1%}", "target 99.5%", solved >= 0.995)
    own_length, peer_length = np.mean(lengths, axis=0)
    report(
        "  mean length",
        f"{own_length:.2f} rad",
        f"RoboPlan {peer_length:.2f}",
        own_length <= peer_length,
    )
    report(
        "  paths that touch, by Pinocchio",
        str(touching[0]),
        f"RoboPlan {touching[1]}",
        not touching[0],
    )
