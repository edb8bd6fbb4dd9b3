"""Arms with seeded errors in their URDFs, which Pinocchio measures."""

from functools import cache
from xml.etree import ElementTree

import numpy as np

import ulna
from judges import REAL_ARMS, Judge, random_urdf, real_arm, words
from ulna import geometry
from ulna.geometry import inverse, pose

FRAME, MARKER = (
    pose((2.0, -1.0, 0.5), (0.3, -2.0, 2.5)),
    pose((0.03, -0.02, 0.08), (1.0, 2.0, -0.7)),
)


@cache
def nominal(name):
    if name == "random":
        return ulna.load(random_urdf(np.random.default_rng(3), 8), "l0", "l8")
    return real_arm(name) if name in REAL_ARMS else ulna.load(name)


class Truth:
    """An arm whose every moving joint is off by about a thousandth of its size, or `error`."""

    def __init__(self, name, seed=0, error=1e-3, only=None):
        self.arm, self.rng = arm, rng = nominal(name), np.random.default_rng(seed)
        robot = ElementTree.fromstring(arm.model.to_urdf())
        for element in robot.findall("joint"):
            joint = arm.model.joints[element.get("name")]
            if joint.moves:
                T = joint.origin @ pose(rng.normal(0, error * arm.size, 3), rng.normal(0, error, 3))
                T = T if only is None else joint.transform(only.get(joint.name, 0.0))
                element.find("origin").attrib = {
                    "xyz": words(T[:3, 3]),
                    "rpy": words(geometry.rpy_of(T)),
                }
        self.judge = Judge(ElementTree.tostring(robot, "unicode"), arm)

    def rows(self, count, poses=False, noise=0.0, frame=FRAME, marker=MARKER, q=None):
        q = self.arm.random_q(self.rng, count) if q is None else q
        seen = np.array([inverse(frame) @ self.judge.fk(row) @ marker for row in q])
        seen = np.array([T @ pose(*self.rng.normal(0, noise, (2, 3))) for T in seen])
        return q, seen if poses else seen[:, :3, 3]


def table(headings, rows):
    return "\n".join([headings, *(",".join(f"{x:.9f}" for x in row) for row in rows)])
