"""Other differential IK solvers, each called in its fastest fair way.

Each has one frame task on the tip, and limits of position and speed. A step sets the target,
solves, integrates and updates the kinematics. `read` gives the joints' positions after it.
"""

import numpy as np
import pink
import pinocchio as pin
from roboplan import core, optimal_ik

from control_circle import Circle
from ik_peers import chain_file
from method import Contender
from ulna.values import Array

DAMPING = 1e-8


def pink_follower(circle: Circle) -> Contender:
    """Pink takes both limits from the model, unless it is given others."""
    model, dt = pin.buildModelFromXML(circle.urdf), circle.dt
    configuration = pink.Configuration(model, model.createData(), circle.start)
    task = pink.FrameTask(circle.arm.tip, position_cost=1.0, orientation_cost=1.0)
    tasks = [task]

    def step(pose: object) -> None:
        task.set_target(pose)
        velocity = pink.solve_ik(configuration, tasks, dt, solver="quadprog", damping=DAMPING)
        configuration.integrate_inplace(velocity, dt)

    return Contender(step, [pin.SE3(pose) for pose in circle.poses], lambda _: configuration.q)


def oink_follower(circle: Circle) -> Contender:
    """OInK is given `q` itself, which spares a trip through its scene, and does its own FK."""
    with chain_file(circle.arm) as path:
        scene = core.Scene("chain", core.loadUrdfSceneDescription(path, []))
    solver, target = optimal_ik.Oink(scene), core.CartesianConfiguration()
    target.tip_frame = circle.arm.tip
    task = optimal_ik.FrameTask(solver, scene, target)
    speeds = pin.buildModelFromXML(circle.urdf).velocityLimit.copy()
    limits = [optimal_ik.PositionLimit(solver), optimal_ik.VelocityLimit(solver, circle.dt, speeds)]
    tasks, barriers = [task], list[object]()
    q, change = circle.start.copy(), np.zeros(circle.arm.dof)

    def step(pose: Array) -> None:
        task.setTargetFrameTransform(pose)
        # The overload that takes no barriers is slower to reach from Python.
        solver.solveIk(q, tasks, limits, barriers, change, DAMPING)
        np.add(q, change, q)

    poses = [np.asfortranarray(pose) for pose in circle.poses]
    return Contender(step, poses, lambda _: q)
