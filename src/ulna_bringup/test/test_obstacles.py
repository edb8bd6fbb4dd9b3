import numpy as np
import pytest

import ulna
from motion_rig import at, rig, twist
from ros_harness import RIG, graph
from test_dragging import Mouse
from ulna import Obstacle, geometry
from ulna_interfaces.action import MoveTo, SolveIK
from ulna_interfaces.msg import Obstacles
from ulna_interfaces.srv import SetObstacle
from ulna_ros.conversions import obstacle_message
from ulna_ros.ik_server import IkServer
from ulna_ros.motion_server import MotionServer
from ulna_ros.node import LATCHED
from ulna_viz.target_marker import TargetMarker

READY = [0.3, -1.2, 1.5, -1.0, -1.2, 0.2]


def put(client, name, obstacle, **fields):
    answer = client.call(
        SetObstacle,
        "set_obstacle",
        SetObstacle.Request(obstacle=obstacle_message(name, obstacle), **fields),
    )
    listeners = [
        node
        for node in client.executor.get_nodes()
        if hasattr(node, "world") and not isinstance(node, IkServer)
    ]

    def has_heard(node):
        known = node.world.obstacles.get(name)
        if fields.get("remove"):
            return not known
        return known and np.allclose(known.origin, obstacle.origin)

    client.wait("the nodes to hear", lambda: not answer.success or all(map(has_heard, listeners)))
    return answer


def test_a_restarted_server_keeps_its_obstacles_and_tells_late_nodes(tmp_path):
    memory, goal = tmp_path / "memory", SolveIK.Goal(target=at((0.4, 0.1, -0.3)), kind="position")
    with graph(IkServer, memory=str(memory)) as client:
        assert client.solve(goal).success
        assert put(client, "ball", Obstacle("sphere", 0.1, (0.4, 0.1, -0.3))).success
    with graph(IkServer, memory=str(memory)) as client:
        assert "would hit ball" in client.solve(goal).message
        heard = client.record(Obstacles, "obstacles", LATCHED)
        client.wait("the obstacles", lambda: heard)
        assert [item.name for item in heard[0].obstacles] == ["ball"]
    memory.write_text("notes")
    with pytest.raises(ulna.InputError, match="memory"), graph(IkServer, memory=str(memory)):
        pass


def test_a_line_through_a_box_is_refused_and_a_new_box_ends_a_move():
    with rig("UR5", IkServer) as arm:
        arm.go(READY)
        start, count = arm.arm.fk(arm.q()), len(arm.sent)
        line = MoveTo.Goal(target=at(geometry.pose((0, -0.5, 0)) @ start), path="line", speed=0.03)
        plate = Obstacle("box", (0.2, 0.001, 0.2), start[:3, 3] + (0, -0.3, 0))
        assert put(arm.client, "plate", plate).success
        result = arm.client.solve(line)
        assert (result.status, result.message.endswith("would hit plate"), len(arm.sent)) == (
            "collision",
            True,
            count,
        )
        inside = SolveIK.Goal(target=at(geometry.pose((0, -0.3, 0)) @ start))
        assert arm.client.solve(inside).status == "collision"
        inside.ignore_collisions = True
        assert arm.client.solve(inside).success

        assert put(arm.client, "plate", plate, remove=True).success
        _, result = arm.begin(line)
        put(arm.client, "plate", plate)
        assert result().message.startswith("the obstacles changed")
        assert "unknown obstacle 'cup'" in put(arm.client, "cup", plate, remove=True).message


def test_a_jog_into_the_floor_stops_short_and_backs_out_and_the_ghost_turns_red():
    with rig("UR5", IkServer, TargetMarker) as arm:
        arm.go(READY)
        put(arm.client, "floor", Obstacle("floor", (), (0, 0, 0.0)))
        arm.arm.collider.add("floor", Obstacle("floor"))
        arm.stream(twist(0, 0, -0.3))
        arm.client.wait(
            "the floor",
            lambda: arm.statuses[-1].limit == "collision" and not arm.statuses[-1].moving,
        )
        assert arm.statuses[-1].message.endswith("is near floor")
        assert not any(arm.arm.collider.contact(q) for q in arm.watch(5))
        low = arm.arm.fk(arm.q())[2, 3]
        assert low < 0.1
        arm.stream(twist(0, 0, 0.1))
        arm.client.wait("the way up", lambda: arm.arm.fk(arm.q())[2, 3] > low + 0.03)
        arm.stream(None)
        arm.wait_for_rest()

        mouse = Mouse(arm)
        mouse.drag((0, 0, -0.2))
        assert (
            mouse.shapes("status")[0].text.endswith("floor")
            and mouse.shapes("ghost")[0].color.r > 0.9
        )
        assert len(mouse.shapes("obstacles")) == 1
        arm.wait_for_rest()
        assert not any(arm.arm.collider.contact(q) for q in arm.q(-200))


def test_without_shapes_it_is_off_unless_asked_for(capfd):
    with graph(IkServer, MotionServer, **RIG) as client:
        assert "checking is off" in put(client, "cup", Obstacle("sphere", 0.1)).message
    assert (
        capfd.readouterr().err.count("collision checking is off: rig has no collision shapes") == 1
    )
    with (
        pytest.raises(ulna.DescriptionError, match="no collision shapes"),
        graph(MotionServer, **RIG, avoid_collisions=True),
    ):
        pass
