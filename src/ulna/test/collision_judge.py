"""Pinocchio and coal as the judge of what touches. They read the URDF and the meshes themselves."""

import itertools

import numpy as np
import pytest

import ulna
from judges import Judge, real_file

# For planning: the URDF, the SRDF, the base, the tip, and where the gripper stands.
PLANNING_ARMS = {
    "Panda": (
        "panda.urdf",
        "panda.srdf",
        "panda_link0",
        "panda_link8",
        {"panda_finger_joint1": 0.04},
    ),
    "UR5": ("ur5_robot.urdf", "ur5.srdf", "base_link", "tool0", {}),
}


def planning_arm(name):
    urdf, srdf, base, tip, gripper = PLANNING_ARMS[name]
    arm = ulna.load(real_file(urdf), base, tip, srdf=real_file(srdf))
    arm.collider.set_joints(gripper)
    return arm


def planning_judge(name, arm):
    return CollisionJudge(real_file(PLANNING_ARMS[name][0]), arm)


def samples(path, step):
    """Along the straight moves between rows, so that no joint moves over `step` between two."""
    for a, b in itertools.pairwise(np.asarray(path, float)):
        yield from np.linspace(a, b, int(np.abs(b - a).max() / step) + 2)


class CollisionJudge:
    """It takes from the arm only its world, and the names of the pairs that are to be checked.

    To coal a mesh is only its surface.
    """

    def __init__(self, urdf, arm):
        self.coal, self.arm = pytest.importorskip("coal"), arm
        self.kinematics = Judge(urdf.read_text(), arm)
        self.pin, self.model = self.kinematics.pin, self.kinematics.model
        packages = [str(folder) for folder in urdf.parents[:5]]
        self.own = self.pin.buildGeomFromUrdf(
            self.model, str(urdf), self.pin.COLLISION, package_dirs=packages
        )
        self.refresh()

    def refresh(self):
        """Takes the arm's present world."""
        pin, model, world = self.pin, self.model, self.arm.collider.world
        self.shapes = shapes = pin.GeometryModel(self.own)
        self.names = [model.frames[body.parentFrame].name for body in shapes.geometryObjects]
        standing = ((name, (self.arm.base, each)) for name, each in world.obstacles.items())
        for name, (link, obstacle) in (*world.held.items(), *standing):
            frame = model.frames[self.kinematics.frame(link)]
            placement = frame.placement * pin.SE3(obstacle.origin)
            shapes.addGeometryObject(
                pin.GeometryObject(name, frame.parentJoint, 0, placement, self._shape(obstacle))
            )
            self.names.append(name)
        wanted = set(map(frozenset, self.arm.collider.pairs))
        for (i, a), (j, b) in itertools.combinations(enumerate(self.names), 2):
            if frozenset((a, b)) in wanted:
                shapes.addCollisionPair(pin.CollisionPair(i, j))
        self.data = shapes.createData()
        self.tree = pin.BroadPhaseManager_DynamicAABBTreeCollisionManager(model, shapes, self.data)
        others = self.arm.model.with_mimics(world.joints)
        drives = {joint.id for joint, *_ in self.kinematics.drives}
        joints = ((model.joints[model.getJointId(name)], x) for name, x in others.items())
        self._others = {
            joint.idx_q: x for joint, x in joints if joint.id not in drives and joint.nq == 1
        }

    def configuration(self, q):
        full = self.kinematics.configuration(q)
        full[list(self._others)] = list(self._others.values())
        return full

    def collides(self, full):
        """For a `configuration`, with Pinocchio's broad phase."""
        return self.pin.computeCollisions(self.model, self.kinematics.data, self.tree, full, True)

    def touches(self, q):
        return self.collides(self.configuration(q))

    def touches_along(self, path, step=0.002):
        return any(map(self.touches, samples(path, step)))

    def distance(self, q):
        nearest = self.pin.computeDistances(
            self.model, self.kinematics.data, self.shapes, self.data, self.configuration(q)
        )
        return self.data.distanceResults[nearest].min_distance

    def distance_to(self, name, q):
        """From one obstacle. It is far quicker than `distance`, which measures the arm's own meshes."""
        full, index = self.configuration(q), self.names.index(name)
        self.pin.updateGeometryPlacements(
            self.model, self.kinematics.data, self.shapes, self.data, full
        )
        return min(
            self.pin.computeDistance(self.shapes, self.data, k).min_distance
            for k, pair in enumerate(self.shapes.collisionPairs)
            if index in (pair.first, pair.second)
        )

    def _shape(self, obstacle):
        coal = self.coal
        if obstacle.shape == "mesh":
            return coal.MeshLoader().load(str(obstacle.file), np.array(obstacle.geometry.scale))
        if obstacle.shape == "floor":
            return coal.Halfspace(np.array([0.0, 0.0, 1.0]), 0.0)
        return {"box": coal.Box, "cylinder": coal.Cylinder, "sphere": coal.Sphere}[obstacle.shape](
            *obstacle.size
        )
