import gc
from dataclasses import replace

import numpy as np
from sensor_msgs.msg import JointState

import ulna
from judges import real_file
from ros_harness import graph
from shapes import folded, stl
from ulna.collision.solids import MeshSolid
from ulna_hardware import simulated_start
from ulna_hardware.servo_bridge import ServoBridge


def first_positions(**settings):
    with graph(ServoBridge, robot=folded(), **settings) as client:
        states = client.record(JointState, "joint_states")
        client.wait("joint states", lambda: states)
        return list(states[0].position)


def test_a_simulated_arm_starts_clear_and_a_restart_resumes(tmp_path, capfd):
    memory = tmp_path / "memory"
    assert ulna.load(folded()).clearance(first_positions(memory=str(memory))).distance > 0
    np.array([1.0, 0.3, 0.0, 0.0]).tofile(memory)
    assert first_positions(memory=str(memory)) == [0.3, 0, 0]
    assert capfd.readouterr().out.count("starts away from home") == 1


def test_no_mesh_outlives_the_search(tmp_path):
    def meshes():
        return {id(each) for each in gc.get_objects() if isinstance(each, MeshSolid)}

    (tmp_path / "block.stl").write_text(stl(((0.15, -0.1, -0.1), (0.25, 0.1, 0.1))))
    arm, block = ulna.load(folded()), ulna.Obstacle("mesh", file=tmp_path / "block.stl")
    arm.collision_settings = replace(arm.collision_settings, obstacles={"block": block})
    before = meshes()
    start = simulated_start.simulated_start(arm)
    assert meshes() <= before
    assert arm.is_clear(start) and not meshes() <= before


def test_the_search_knows_the_named_states_and_the_obstacles():
    arm = ulna.load(folded())
    arm.named_states = {"ready": {"elbow": -1.5}, "home": {"elbow": 1.5}}
    floor = ulna.Obstacle("floor", pose=(0, 0, -0.2))
    arm.collision_settings = replace(arm.collision_settings, obstacles={"floor": floor})
    assert simulated_start.simulated_start(arm) == {"turn": 0, "shoulder": 0, "elbow": 1.5}


def test_a_stretched_arm_starts_bent_only_if_asked():
    for bent in (False, True):
        with graph(ServoBridge, robot=str(real_file("ur5_robot.urdf")), start_bent=bent) as client:
            states = client.record(JointState, "joint_states")
            client.wait("joint states", lambda states=states: states)
        assert np.degrees(states[0].position).tolist() == [
            bent * x for x in (0, -90, 90, -90, -90, 0)
        ]
