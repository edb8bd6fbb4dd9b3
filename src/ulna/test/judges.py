"""Real robots, seeded random ones, and Pinocchio as the judge of both."""

from functools import cache
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import ulna
from ulna import geometry

REAL_ARMS = {
    "UR5": ("ur5_robot.urdf", "base_link", "tool0"),
    "Panda": ("panda.urdf", "panda_link0", "panda_link8"),
    "Jaco": ("kinova.urdf", "j2s6s200_link_base", "j2s6s200_end_effector"),
    "xArm7": ("xarm7.urdf", "link_base", "link_eef"),
    "SO-101": ("so101.urdf", "base_link", "gripper_frame_link"),
    "Z1": ("z1.urdf", "link00", "link06"),
}
SERIAL_ARMS = [name for name in ulna.bundled_arms() if not ulna.load(name).closed]


@cache
def real_files():
    try:
        files = metadata.files("example-robot-data")
    except metadata.PackageNotFoundError:
        pytest.skip("example-robot-data is not installed", allow_module_level=True)
    return [Path(file.locate()) for file in files if file.suffix in (".urdf", ".srdf")]


def real_file(name):
    return next(path for path in real_files() if path.name == name)


@cache
def real_arm(name):
    file, base, tip = REAL_ARMS[name]
    return ulna.load(real_file(file), base, tip)


def real_judge(name):
    return Judge(real_file(REAL_ARMS[name][0]).read_text(), real_arm(name))


class Judge:
    """Pinocchio's view of an arm, read from URDF text that Ulna has not touched."""

    def __init__(self, urdf, arm):
        self.pin = pytest.importorskip("pinocchio")
        self.arm = arm
        self.model = self.pin.buildModelFromXML(urdf)
        self.data = self.model.createData()
        self.joints = [self.model.joints[self.model.getJointId(name)] for name in arm.joint_names]
        # To Pinocchio a mimic is a joint like any other: (joint, leader's place, factor, offset).
        self.drives = [(joint, j, 1.0, 0.0) for j, joint in enumerate(self.joints)]
        for element in (
            ElementTree.fromstring(urdf).findall("joint[mimic]") if "<mimic" in urdf else ()
        ):
            rule = element.find("mimic").attrib
            if rule["joint"] in arm.joint_names and element.get("type") != "fixed":
                joint = self.model.joints[self.model.getJointId(element.get("name"))]
                factor, offset = float(rule.get("multiplier", 1)), float(rule.get("offset", 0))
                self.drives.append((joint, arm.index(rule["joint"]), factor, offset))

    def frame(self, link=None):
        return self.model.getFrameId(link or self.arm.tip, self.pin.BODY)

    def configuration(self, q):
        full = self.pin.neutral(self.model)
        for joint, j, factor, offset in self.drives:
            value = factor * q[j] + offset
            packed = [value] if joint.nq == 1 else [np.cos(value), np.sin(value)]
            full[joint.idx_q : joint.idx_q + joint.nq] = packed
        return full

    def fk(self, q, link=None):
        self.pin.framesForwardKinematics(self.model, self.data, self.configuration(q))
        poses = self.data.oMf
        return poses[self.frame(self.arm.base)].actInv(poses[self.frame(link)]).homogeneous

    def jacobian(self, q, link=None):
        self.fk(q)
        R = self.data.oMf[self.frame(self.arm.base)].rotation.T.copy()
        every = self.pin.computeFrameJacobian(
            self.model,
            self.data,
            self.configuration(q),
            self.frame(link),
            self.pin.LOCAL_WORLD_ALIGNED,
        ).reshape(6, -1)
        J = np.zeros((6, len(q)))
        for joint, j, factor, _ in self.drives:
            J[:, j] += factor * every[:, joint.idx_v]
        return np.vstack([R @ J[:3], R @ J[3:]])

    def accepts(self, q, target, tolerance=1e-5, past_limit=0.0):
        if q is None or not np.isfinite(q).all():
            return False
        for joint, value in zip(self.joints, q, strict=True):
            lower, upper = self.model.lowerPositionLimit, self.model.upperPositionLimit
            if (
                joint.nq == 1
                and not lower[joint.idx_q] - past_limit <= value <= upper[joint.idx_q] + past_limit
            ):
                return False
        T = self.fk(q)
        turn = self.pin.log3(T[:3, :3].T @ target[:3, :3])
        return max(np.linalg.norm(T[:3, 3] - target[:3, 3]), np.linalg.norm(turn)) <= tolerance


def words(values):
    return " ".join(repr(float(value)) for value in values)


def random_urdf(
    rng, count, size=1.0, kinds=("revolute", "revolute", "continuous", "prismatic", "fixed")
):
    """A chain l0 … l<count> on random axes. Its first joint moves."""
    parts = ['<link name="l0"/>']
    for i in range(1, count + 1):
        kind = rng.choice(kinds) if i > 1 else "revolute"
        reach = size / count if kind == "prismatic" else 2.8
        axis = rng.normal(size=3)
        parts.append(
            f'<link name="l{i}"/><joint name="j{i}" type="{kind}">'
            f'<parent link="l{i - 1}"/><child link="l{i}"/>'
            f'<origin xyz="{words(rng.normal(0, 0.6 * size / count, 3))}" rpy="{words(rng.uniform(-3, 3, 3))}"/>'
            f'<axis xyz="{words(axis / np.linalg.norm(axis))}"/>'
            f'<limit lower="{-reach}" upper="{reach}" velocity="1" effort="1"/></joint>'
        )
    return f'<robot name="random">{"".join(parts)}</robot>'


def numerical_jacobian(pose_of, q, h=1e-6):
    columns = []
    for dq in h * np.eye(len(q)):
        ahead, behind = pose_of(q + dq), pose_of(q - dq)
        turn = geometry.rotation_vector_of(ahead[:3, :3] @ behind[:3, :3].T)
        columns.append(np.concatenate([ahead[:3, 3] - behind[:3, 3], turn]) / (2 * h))
    return np.array(columns).T


def reaches(arm, q, pose, tolerance=1e-6):
    inside = ((arm.lower <= q) & (q <= arm.upper)).all()
    return inside and max(geometry.pose_error(arm.fk(q), pose)) <= tolerance


def ur5_with_a_finger(folder):
    """Writes the config of a UR5 whose gripper is one finger with 40 mm of travel."""
    finger = """<link name="finger_link"/><joint name="finger" type="prismatic">
      <parent link="tool0"/><child link="finger_link"/><origin xyz="0 0 0.05"/><axis xyz="1 0 0"/>
      <limit lower="0" upper="0.04" velocity="0.05" effort="20"/></joint></robot>"""
    urdf = real_file(REAL_ARMS["UR5"][0]).read_text().replace("</robot>", finger)
    (folder / "ur5.urdf").write_text(urdf)
    (config := folder / "ur5.yaml").write_text(
        "urdf: ur5.urdf\nbase_link: base_link\ntip_link: tool0\n"
        "gripper: {joint: finger, open: 0.04, closed: 0}\n"
    )
    return config
