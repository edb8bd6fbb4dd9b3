"""A Panda takes a box from a bin to a mesh shelf. Pinocchio and coal judge what was measured."""

import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import real_file
from motion_rig import Rig, at, rig
from ros_harness import graph
from test_obstacles import put
from ulna import Obstacle, geometry
from ulna_hardware.servo_bridge import ServoBridge
from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import MoveStep, Obstacles
from ulna_ros.conversions import joint_state_message, pose_of, positions_of
from ulna_ros.ik_server import IkServer
from ulna_ros.motion_server import MotionServer
from ulna_ros.node import LATCHED
from ulna_ros.velocity_controller import VelocityControllerNode
from world_rig import write_boxes

pin, coal = pytest.importorskip("pinocchio"), pytest.importorskip("coal")

FINGER, TIP = "panda_finger_joint1", "panda_hand_tcp"
BESIDE_THE_BIN = (0.0, -0.5, 0.1)
BOX, PICK, PLACE = (0.04, 0.04, 0.06), (0.45, -0.3, 0.042), (0.45, 0.35, 0.292)
BIN = {  # the size and the centre of each
    "bin_floor": ((0.32, 0.32, 0.01), (0.45, -0.3, 0.005)),
    "bin_near": ((0.01, 0.32, 0.2), (0.29, -0.3, 0.1)),
    "bin_far": ((0.01, 0.32, 0.2), (0.61, -0.3, 0.1)),
    "bin_left": ((0.32, 0.01, 0.2), (0.45, -0.14, 0.1)),
    "bin_right": ((0.32, 0.01, 0.2), (0.45, -0.46, 0.1)),
}
SHELF_AT = (0.5, 0.35, 0.0)
SHELF = [  # a board, two sides and a back, about SHELF_AT
    ((0.3, 0.4, 0.02), (0, 0, 0.25)),
    ((0.3, 0.02, 0.45), (0, -0.21, 0.225)),
    ((0.3, 0.02, 0.45), (0, 0.21, 0.225)),
    ((0.02, 0.44, 0.45), (0.16, 0, 0.225)),
]


def down(xyz, up=0.0):
    return geometry.pose(np.add(xyz, (0, 0, up)), (np.pi, 0, 0))


def go(path, xyz, up=0.0):
    return MoveStep(target=at(down(xyz, up)), path=path, timeout=60.0 * (path == "free"))


def grip(opening):
    return MoveStep(joints=joint_state_message([FINGER], [opening]))


class Judge:
    """Reads the Panda's files and the shelf's, and shares no code with Ulna's checker."""

    def __init__(self, shelf):
        urdf = real_file("panda.urdf")
        share = next(p for p in urdf.parents if p.name == "example-robot-data").parent
        self.model = model = pin.buildModelFromUrdf(str(urdf))
        shapes = pin.buildGeomFromUrdf(model, str(urdf), pin.COLLISION, package_dirs=[str(share)])
        shapes.addAllCollisionPairs()
        pin.removeCollisionPairs(model, shapes, str(real_file("panda.srdf")))
        links = range(shapes.ngeoms)

        def add(name, shape, xyz):
            placed = pin.SE3(geometry.pose(xyz))
            return shapes.addGeometryObject(pin.GeometryObject(name, 0, 0, placed, shape))

        fixed = [add(name, coal.Box(*size), xyz) for name, (size, xyz) in BIN.items()]
        fixed.append(add("shelf", coal.MeshLoader().load(str(shelf), np.full(3, 0.001)), SHELF_AT))
        self.box = add("box", coal.Box(*BOX), PICK)
        solid = [k for k in links if "finger" not in shapes.geometryObjects[k].name]
        for pair in (*itertools.product(links, fixed), *((k, self.box) for k in solid + fixed)):
            shapes.addCollisionPair(pin.CollisionPair(*pair))
        self.shapes, self.data, self.results = shapes, model.createData(), pin.GeometryData(shapes)

    def configuration(self, state):
        named = positions_of(state)
        named["panda_finger_joint2"] = named[FINGER]
        return np.array([named[name] for name in self.model.names[1:]])

    def tip(self, q):
        pin.framesForwardKinematics(self.model, self.data, q)
        return self.data.oMf[self.model.getFrameId(TIP, pin.BODY)].homogeneous

    def contacts(self, q, box_pose):
        self.shapes.geometryObjects[self.box].placement = pin.SE3(box_pose)
        pin.computeCollisions(self.model, self.data, self.shapes, self.results, q, False)
        names = [each.name for each in self.shapes.geometryObjects]
        pairs = zip(self.shapes.collisionPairs, self.results.collisionResults, strict=True)
        return {(names[p.first], names[p.second]) for p, found in pairs if found.isCollision()}


def assert_it_was_carried_clear(shelf, states):
    judge, box_pose, in_hand = Judge(shelf), geometry.pose(PICK), None
    rows = [judge.configuration(state) for state in states]
    assert len(rows) > 100
    for q in rows:  # the box goes with the hand for as long as the fingers press on it
        tip = judge.tip(q)
        if q[-1] > 0.02:
            in_hand = None
        elif in_hand is None:
            in_hand = np.linalg.inv(tip) @ box_pose
        box_pose = box_pose if in_hand is None else tip @ in_hand
        assert not judge.contacts(q, box_pose)
    assert_allclose(box_pose, geometry.pose(PLACE), atol=1e-3)
    # The judge does see a contact where there is one.
    assert ("shelf", "box") in judge.contacts(rows[0], geometry.pose((0, 0, -0.01)) @ box_pose)


def test_a_panda_takes_a_box_from_a_bin_to_a_mesh_shelf(tmp_path):
    shelf = write_boxes(tmp_path / "shelf.stl", SHELF, scale=1000)
    robot = {"robot": str(real_file("panda.urdf")), "base": "panda_link0", "tip": TIP}
    nodes = ServoBridge, MotionServer, VelocityControllerNode, IkServer
    with graph(*nodes, **robot, srdf=str(real_file("panda.srdf")), speed_scale=1.0) as client:
        client.patience = 180
        arm = Rig(client, ulna.load(*robot.values()))
        worlds = client.record(Obstacles, "obstacles", LATCHED)

        def do(*steps):
            result = client.solve(MoveTo.Goal(steps=steps))
            assert result.status == "arrived", result.message

        def refusal(*steps):
            result = client.solve(MoveTo.Goal(steps=steps, plan_only=True))
            assert result.status == "collision", result.message
            return result.message

        ready = joint_state_message(arm.arm.joint_names, [0, -0.5, 0, -2.2, 0, 1.7, 0.8])
        do(MoveStep(joints=ready), grip(0.04), go("joint", BESIDE_THE_BIN))
        for name, (size, xyz) in (BIN | {"box": (BOX, PICK)}).items():
            assert put(client, name, Obstacle("box", size, xyz)).success
        assert put(client, "shelf", Obstacle("mesh", (), SHELF_AT, file=shelf, scale=0.001)).success
        arm.wait_for_rest()
        first = len(arm.joints)

        pick = [go("free", PICK, 0.06), go("line", PICK), grip(0.0195), MoveStep(attach="box")]
        pick.append(go("line", PICK, 0.03))
        place = [go("free", PLACE, 0.03), go("line", PLACE), grip(0.04), MoveStep(detach="box")]
        place.append(go("line", PLACE, 0.06))
        assert "would hit bin" in refusal(go("joint", PICK, 0.06))
        assert "would hit bin" in refusal(*pick, go("joint", PLACE, 0.03))
        do(*pick, *place)
        assert "would hit shelf" in refusal(go("joint", PICK, 0.06))
        do(go("free", PICK, 0.06))
        states = arm.joints[first:]
        client.wait("the last world", lambda: not worlds[-1].held)

    assert [held.link for world in worlds for held in world.held] == [TIP]
    (box,) = (item for item in worlds[-1].obstacles if item.name == "box")
    assert_allclose(pose_of(box.pose), geometry.pose(PLACE), atol=1e-3)

    assert_it_was_carried_clear(shelf, states)


def test_the_example_does_so_in_fifteen_lines(tmp_path):
    example = Path(__file__).parents[3] / "examples" / "bin_to_shelf.py"
    assert len(example.read_text().splitlines()) <= 15
    with rig("Panda", IkServer, tip=TIP, srdf=str(real_file("panda.srdf"))) as arm:
        arm.client.patience = 300
        namespace = f"__ns:={arm.client.get_namespace()}"
        with subprocess.Popen([sys.executable, example, "--ros-args", "-r", namespace]) as process:
            arm.client.wait("the example", lambda: process.poll() is not None)
        assert process.returncode == 0
    assert_it_was_carried_clear(write_boxes(tmp_path / "shelf.stl", SHELF, scale=1000), arm.joints)
