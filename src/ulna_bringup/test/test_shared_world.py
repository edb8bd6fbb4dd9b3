"""The wiring of meshes, held objects and allowed pairs between the nodes."""

import struct
import threading

import numpy as np
import pytest
from geometry_msgs.msg import Vector3
from numpy.testing import assert_allclose

import ulna
from motion_rig import at, rig, twist
from ros_harness import RIG, graph
from test_obstacles import READY, put
from ulna import Obstacle, geometry
from ulna_interfaces import msg
from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import AxisCone, MoveStep, Obstacles
from ulna_interfaces.srv import SetObstacle
from ulna_ros.conversions import joint_state_message, obstacle_message
from ulna_ros.ik_server import IkServer
from ulna_ros.motion_server import MotionServer
from ulna_ros.node import LATCHED
from ulna_ros.robot import load_arm
from ulna_ros.world_messages import WorldReader, WorldWriter
from world_rig import ask, nodes_of, write_boxes

CUBE = [((0.1, 0.1, 0.1), (0, 0, 0))]
BALL = Obstacle("sphere", 0.02, (2, 0, 0))


def test_every_node_follows_an_attach_an_allow_and_a_detach():
    with rig("UR5", IkServer) as arm:
        client, nodes = arm.client, nodes_of(arm.client)
        arm.go(READY)
        arm.wait_for_rest()
        client.wait("the keeper's joints", lambda: nodes_of(client, IkServer)[0].scene.positions)
        ahead = obstacle_message("cup", Obstacle("sphere", 0.02, (0, 0, 0.1)))
        assert put(client, "ball", BALL).success
        answer = ask(client, "", obstacle=ahead, frame_id="tool0", attach=True, allow=["ball"])
        assert answer.message == "1 obstacles, and 1 held"
        client.wait("the cup", lambda: all(node.world.held for node in nodes))
        for node in nodes:
            link, cup = node.world.held["cup"]
            assert (link, node.world.allowed) == ("tool0", {frozenset(("cup", "ball"))})
            assert_allclose(cup.origin, geometry.pose((0, 0, 0.1)), atol=1e-9)

        there = joint_state_message(arm.arm.joint_names, q := np.add(READY, 0.2))
        assert ask(client, "cup", detach=True, disallow=["ball"], joints=there).success
        client.wait("the detach", lambda: not any(node.world.held for node in nodes))
        for node in nodes:
            place = arm.arm.fk(q) @ geometry.pose((0, 0, 0.1))
            assert_allclose(node.world.obstacles["cup"].origin, place, atol=1e-9)
            assert not node.world.allowed


def test_a_bad_request_changes_nothing_and_names_the_cause(tmp_path):
    cup = obstacle_message("cup", BALL)
    missing = msg.Obstacle(name="cup", shape="mesh", file=str(tmp_path / "none.stl"))
    requests = {
        "has come on joint_states": {"obstacle": cup, "attach": True},
        "unknown link 'hnad'": {"attach": True, "link": "hnad"},
        "ball is not held": {"detach": True},
        "unknown link or object 'tabel'": {"obstacle": cup, "allow": ["ball", "tabel"]},
        "none.stl": {"obstacle": missing},
        "a mesh needs a file": {"obstacle": msg.Obstacle(name="cup", shape="mesh")},
        "remove cannot go with": {"remove": True, "attach": True},
        "detach takes only a name": {"attach": True, "detach": True},
        "link is only for attach": {"obstacle": cup, "link": "tool"},
        "in both allow and disallow": {"allow": ["tool"], "disallow": ["tool"]},
        "10,000 names at most": {"allow": ["tool"] * 10_001},
        "unknown shape": {},
        "two obstacles are called cup": {"obstacle": cup, "more": [cup]},
        "pen: unknown shape": {"obstacle": cup, "more": [msg.Obstacle(name="pen")]},
        "needs a name": {"obstacle": cup, "more": [msg.Obstacle(shape="floor")]},
    }
    with graph(IkServer) as client:
        assert put(client, "ball", BALL).success
        (keeper,) = nodes_of(client)
        before = keeper.world
        for words, fields in requests.items():
            answer = ask(client, "ball", **fields)
            assert not answer.success and words in answer.message
        assert keeper.world is before


def test_a_thousand_obstacles_come_in_one_request():
    with rig("UR5", IkServer) as arm:
        balls = [obstacle_message(f"ball{k}", BALL.at((2, k, 0))) for k in range(1000)]
        assert ask(arm.client, "", more=balls).message == "1000 obstacles"
        nodes = nodes_of(arm.client)
        arm.client.wait("the nodes", lambda: {len(n.world.obstacles) for n in nodes} == {1000})
        arm.go(READY)


def test_a_restart_keeps_all_of_the_world_or_says_why_it_cannot(tmp_path):
    memory, file = str(tmp_path / "memory"), write_boxes(tmp_path / "cube.stl", CUBE)
    with graph(IkServer, memory=memory) as client:
        arm = nodes_of(client)[0].arm
        assert put(client, "ball", BALL).success
        assert put(client, "cube", Obstacle("mesh", (), (1, 1, 1), file=file, scale=2)).success
        home = joint_state_message(arm.joint_names, arm.home)
        assert ask(client, "cube", attach=True, allow=["ball"], joints=home).success
    with graph(IkServer, memory=memory) as client:
        world = nodes_of(client)[0].world
        assert list(world.held["cube"].obstacle.scale) == [2, 2, 2]
        assert (list(world.obstacles), len(world.allowed)) == (["ball"], 1)
    file.unlink()
    refused = pytest.raises(ulna.InputError, match=r"cannot be restored.*cube\.stl")
    with refused, graph(IkServer, memory=memory):
        pass


def test_the_first_releases_memory_opens(tmp_path):
    """Its message in CDR, with a sphere and a floor."""
    ball = struct.pack("<I5s3xI7sxI8d", 5, b"ball", 7, b"sphere", 1, 0.1, 1, 2, 3, 0, 0, 0, 1)
    floor = struct.pack("<I4sI6s2xI7d", 4, b"low", 6, b"floor", 0, 0, 0, -1, 0, 0, 0, 1)
    (memory := tmp_path / "memory").write_bytes(b"\0\1\0\0\2\0\0\0" + ball + floor)
    with graph(IkServer, memory=str(memory)) as client:
        ball, floor = nodes_of(client)[0].world.obstacles.values()
        assert (list(ball.size), list(ball.origin[:3, 3])) == ([0.1], [1, 2, 3])
        assert (floor.shape, floor.origin[2, 3]) == ("floor", -1)


def test_a_node_that_cannot_read_a_mesh_keeps_the_arm_still(tmp_path):
    file = write_boxes(tmp_path / "cube.stl", CUBE)
    world = ulna.World().with_obstacle("cube", Obstacle("mesh", (), (2, 0, 0), file=file))
    message = WorldWriter().message_of(world)
    write_boxes(file, CUBE, scale=2)
    with rig("UR5") as arm:
        nodes, goal = nodes_of(arm.client), arm.joint_goal(READY, speed_scale=1.0)
        publisher = arm.client.connect(Obstacles, "obstacles", LATCHED, subscribers=2)
        publisher.publish(message)
        arm.client.wait("the nodes", lambda: all(node.world_news.failure for node in nodes))
        result = arm.client.solve(goal)
        assert result.status == "refused"
        assert result.message.endswith("cube.stl has changed since cube was added")
        arm.stream(twist(0, 0, 0.1))
        arm.client.wait("the refusal", lambda: "cube.stl" in arm.statuses[-1].message)
        arm.stream(None)
        assert not arm.sent

        write_boxes(file, CUBE)
        publisher.publish(message)
        arm.client.wait("the cube", lambda: all("cube" in node.world.obstacles for node in nodes))
        assert arm.client.solve(goal).success


def test_a_slow_mesh_holds_up_no_move(tmp_path, monkeypatch):
    """All the nodes are on one thread here, so a keeper that blocked it would stop the arm."""
    read, may_finish = WorldWriter.read_meshes, threading.Event()
    mesh = Obstacle("mesh", (), (2, 0, 0), file=write_boxes(tmp_path / "cube.stl", CUBE))
    with rig("UR5", IkServer) as arm:
        began = []

        def slowly(writer, obstacles):
            began.append(True)
            may_finish.wait(60)
            read(writer, obstacles)

        monkeypatch.setattr(WorldWriter, "read_meshes", slowly)
        service = arm.client.create_client(SetObstacle, "set_obstacle")
        arm.client.wait("the service", service.service_is_ready)
        answer = service.call_async(SetObstacle.Request(obstacle=obstacle_message("cube", mesh)))
        arm.client.wait("the reading", lambda: began)
        arm.go(READY)
        assert not answer.done()
        may_finish.set()
        assert arm.client.outcome("the answer", answer).success


def test_only_what_has_changed_is_made_anew(tmp_path):
    file = write_boxes(tmp_path / "cube.stl", CUBE)
    balls = {f"ball{k}": BALL.at((2, k, 0)) for k in range(1000)}
    world = ulna.World().with_obstacles(balls | {"cube": Obstacle("mesh", file=file)})
    writer, reader = WorldWriter(), WorldReader()
    reader.read_meshes(message := writer.message_of(world))
    first = reader.world_of(message, ulna.World())
    assert reader.world_of(message, first) is first
    file.unlink()
    message = writer.message_of(world.attached("cube", "hand", geometry.pose((1, 0, 0))))
    assert not reader.lacks_meshes(message)
    second = reader.world_of(message, first)
    assert second.held["cube"].obstacle.solid is first.obstacles["cube"].solid
    assert all(second.obstacles[name] is first.obstacles[name] for name in balls)


def test_with_checks_off_a_node_knows_the_world_and_refuses_these_steps():
    with graph(MotionServer, **RIG) as client:
        (node,) = nodes_of(client)
        message = Obstacles(obstacles=[obstacle_message("ball", BALL)])
        client.connect(Obstacles, "obstacles", LATCHED).publish(message)
        client.wait("the ball", lambda: "ball" in node.world.obstacles)
    with rig("UR5", avoid_collisions=False) as arm:
        for goal in (MoveTo.Goal(attach="ball"), arm.joint_goal(READY, path="free")):
            assert "needs collision checking" in arm.client.solve(goal).message


def test_the_fields_of_a_free_move_and_of_a_tool():
    with rig("UR5", IkServer) as arm:
        arm.go(READY)
        start, turned = arm.arm.fk(READY), np.add(READY, [1.2, 0, 0, 0, 0, 0])
        halfway = arm.arm.fk((READY + turned) / 2)
        assert put(arm.client, "ball", Obstacle("sphere", 0.05, halfway[:3, 3])).success

        def plan(q=turned, **fields):
            return arm.client.solve(arm.joint_goal(q, plan_only=True, **fields))

        def rows(**fields):
            result = plan(path="free", **{"timeout": 60.0} | fields)
            assert result.success, result.message
            return np.array([point.positions for point in result.trajectory.points])

        assert plan().status == "collision"
        distances = np.linalg.norm(arm.arm.fk(rows(margin=0.03))[:, :3, 3] - halfway[:3, 3], axis=1)
        assert distances.min() > 0.08
        up = Vector3(**dict(zip("xyz", start[2, :3].tolist(), strict=True)))
        level = AxisCone(direction=Vector3(z=1.0), axis=up, angle=0.1)
        assert (arm.arm.fk(rows(keep=level))[:, 2, :3] @ start[2, :3]).min() > np.cos(0.101)
        assert plan(path="free", timeout=1e-9).status == "timed_out"

        for words, fields in {
            "only a free move": {"keep": level},
            "600 s at most": {"path": "free", "timeout": 601.0},
            "a step of their own": {"attach": "ball"},
            "tool_shape: unknown shape": {"tool_shape": msg.Obstacle(shape="cone")},
        }.items():
            assert words in plan(**fields).message
        absent = arm.client.solve(MoveTo.Goal(steps=[MoveStep(target=at(start), detach="cup")]))
        assert absent.message.startswith("step 1: attach and detach")

        assert put(arm.client, "ball", BALL.at(start @ geometry.pose((0, 0, 0.2)))).success
        tool, aside = at((0, 0, 0.3)).pose, np.add(READY, [0.3, 0, 0, 0, 0, 0])
        arm.go(aside)
        assert plan(READY, tool=tool).message.endswith("tool would hit ball")
        assert plan(READY, tool=tool, tool_shape=msg.Obstacle(shape="none")).success
        small = obstacle_message("", Obstacle("sphere", 0.01))
        assert plan(READY, tool=tool, tool_shape=small).success


def test_the_tool_shape_setting(tmp_path):
    def shape(text):
        arm = load_arm({"tool": "0 0 0.1", "tool_shape": text})
        return arm.collision_settings.tools[-1].shape

    assert (shape(""), shape("None")) == ("rod", "none")
    pen = shape("cylinder 0.005 0.1 at 0 0 -0.05")
    assert (list(pen.size), pen.origin[2, 3]) == ([0.005, 0.1], -0.05)
    file = write_boxes(tmp_path / "a cube.stl", CUBE)
    assert list(shape(f"mesh '{file}' 0.5").scale) == [0.5] * 3
    for text in ("cone 1", "sphere", "sphere x", "sphere 1 at", "mesh", "floor"):
        with pytest.raises(ulna.InputError, match=r"tool.*shape"):
            shape(text)
