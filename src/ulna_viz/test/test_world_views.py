"""Obstacles, held objects and the tool in both views, and the way round from the menu."""

import math

import numpy as np
import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import Marker, MarkerArray

import ulna
from motion_rig import rig
from shapes import stl
from test_dragging import Mouse, served
from ulna import geometry
from ulna_interfaces.msg import Obstacles
from ulna_interfaces.srv import SetObstacle
from ulna_ros.conversions import obstacle_message, pose_of
from ulna_ros.ik_server import IkServer
from ulna_ros.node import LATCHED
from ulna_viz.target_marker import TargetMarker

AS_RVIZ = QoSProfile(depth=2, durability=DurabilityPolicy.TRANSIENT_LOCAL)
FURNISHED = """
tool: [0, 0, 0.06]
collisions:
  obstacles:
    shelf: {mesh: shelf.stl, scale: 0.001, at: [0.2, 0.2, 0]}
    part: {box: [0.02, 0.03, 0.04], at: [0.39, 0.06, 0.23]}
  held:
    camera: {sphere: 0.01, link: gripper_link, at: [0, 0.06, 0]}
"""


@pytest.fixture
def config(tmp_path):
    """Writes a config for the SO-101 with these further lines."""

    def config(lines):
        (tmp_path / "arm.urdf").write_text(ulna.load("so101").model.to_urdf())
        (tmp_path / "shelf.stl").write_text(stl(((-60, -40, 0), (60, 40, 90))))
        (tmp_path / "arm.yaml").write_text(f"urdf: arm.urdf\ntip_link: gripper_frame_link\n{lines}")
        return str(tmp_path / "arm.yaml")

    return config


def node_of(arm, kind):
    return next(node for node in arm.client.executor.get_nodes() if isinstance(node, kind))


def on_screen(messages, namespace):
    """The markers that a viewer has, once it has taken these messages in turn."""
    latest = {m.id: m for message in messages for m in message.markers if m.ns == namespace}
    return [marker for marker in latest.values() if marker.action == Marker.ADD]


def crowd(count):
    """A message with so many small obstacles of each kind in turn, out of the arm's way."""
    kinds = [("box", (0.01, 0.02, 0.03)), ("cylinder", (0.01, 0.04)), ("sphere", 0.01)]
    spread = (
        ulna.Obstacle(*kinds[k % 3], (-1 - k // 30 / 20, k % 30 / 20, 0)) for k in range(count)
    )
    return Obstacles(obstacles=[obstacle_message(str(k), each) for k, each in enumerate(spread)])


def test_markers_show_a_mesh_and_what_is_carried_rides_on_its_link_and_on_the_ghost(
    config, tmp_path
):
    def change(**fields):
        request = SetObstacle.Request(**fields)
        request.obstacle.name = "part"
        answer = arm.client.call(SetObstacle, "set_obstacle", request)
        assert answer.success, answer.message

    with rig(
        config(FURNISHED), IkServer, TargetMarker, frame_prefix="left/", follow="false"
    ) as arm:
        mouse, marker = Mouse(arm), node_of(arm, TargetMarker)
        arm.client.wait("the world", lambda: mouse.drawn)
        shelf, part = mouse.shapes("obstacles")
        assert (shelf.mesh_resource, shelf.scale.x) == (f"file://{tmp_path}/shelf.stl", 0.001)
        rod, camera = mouse.shapes("carried")
        assert (rod.type, rod.header.frame_id) == (Marker.CYLINDER, "left/gripper_link")
        assert (camera.type, camera.header.frame_id) == (Marker.SPHERE, "left/gripper_link")

        arm.client.wait("the server", lambda: node_of(arm, IkServer).scene.positions)
        change(attach=True)
        arm.client.wait("the held part", lambda: len(mouse.shapes("carried")) == 3)
        held, home = mouse.shapes("carried")[-1], arm.arm.fk(arm.q(), "gripper_link")
        assert held.frame_locked and held.header.frame_id == "left/gripper_link"
        assert home @ pose_of(held.pose) == pytest.approx(pose_of(part.pose))
        assert len(mouse.shapes("obstacles")) == 1

        marker.pendant.put_joints(q := arm.q() + 0.2)
        arm.client.wait("the ghost", lambda: mouse.shapes("ghost_carried"))
        on_ghost = mouse.shapes("ghost_carried")[-1]
        assert pose_of(on_ghost.pose) == pytest.approx(
            arm.arm.fk(q, "gripper_link") @ pose_of(held.pose), abs=1e-3
        )

        change(remove=True)
        arm.client.wait("its removal", lambda: len(on_screen(mouse.drawn, "carried")) == 2)
        assert len(on_screen(mouse.drawn, "ghost_carried")) == 2


def test_what_holds_the_handle_has_no_surface_to_swallow_a_click(config):
    def outlined():
        markers = zip(names, mouse.shapes("obstacles"), strict=True)
        return {name: marker for name, marker in markers if marker.type == Marker.LINE_LIST}

    places = {
        "shelf": (0.2, 0.2, 0.05),
        "part": (0.39, 0.06, 0.23),
        "drum": (0.2, -0.2, 0.1),
        "ball": (0.1, 0.3, 0.3),
        "floor": (0.3, 0, -0.1),
    }
    more = """
    drum: {cylinder: [0.05, 0.2], at: [0.2, -0.2, 0.1]}
    ball: {sphere: 0.05, at: [0.1, 0.3, 0.3]}
  floor: -0.02
  held:"""
    with rig(config(FURNISHED.replace("\n  held:", more)), TargetMarker, follow="false") as arm:
        mouse = Mouse(arm)
        mouse.choose("Manipulability")
        arm.client.wait("the ellipsoid", lambda: mouse.shapes("manipulability"))
        assert mouse.shapes("manipulability")[0].type == Marker.LINE_LIST
        names, lines = list(arm.arm.collision_settings.obstacles), {}
        for name, place in places.items():
            mouse.drag(np.array(place) - mouse.pose()[:3, 3])
            arm.client.wait(name, lambda name=name: list(outlined()) == [name])
            lines[name] = np.array([(p.x, p.y, p.z) for p in outlined()[name].points])
    # The mesh has its twelve edges, and none of its faces' diagonals.
    assert len(lines["shelf"]) == 24
    assert np.ptp(lines["shelf"], axis=0) == pytest.approx([0.12, 0.08, 0.09])
    assert np.ptp(lines["drum"], axis=0) == pytest.approx([0.1, 0.1, 0.2])


def test_held_objects_show_where_collisions_are_not_checked(config):
    with rig(config(FURNISHED), TargetMarker, avoid_collisions="false") as arm:
        mouse = Mouse(arm)
        arm.client.wait("the world", lambda: mouse.drawn)
        assert [marker.type for marker in mouse.shapes("carried")] == [Marker.SPHERE]


def test_many_obstacles_are_not_sent_again_during_a_drag_and_reach_a_late_viewer():
    with rig("so101", TargetMarker, follow="false") as arm:
        marker, world = (
            node_of(arm, TargetMarker),
            arm.client.create_publisher(Obstacles, "obstacles", LATCHED),
        )
        early = arm.client.record(MarkerArray, "markers", AS_RVIZ)
        world.publish(crowd(1000))
        arm.client.wait("the obstacles", lambda: len(on_screen(early, "many_obstacles")) == 1000)
        for step in range(1, 11):
            seen = len(early)
            marker.pendant.put_joints(arm.arm.home + 0.02 * step)
            arm.client.wait("the ghost", lambda seen=seen: on_screen(early[seen:], "ghost"))
        assert sum(len(message.markers) > 100 for message in early) <= 2

        late = arm.client.record(MarkerArray, "markers", AS_RVIZ)
        arm.client.wait(
            "all of it", lambda: on_screen(late, "many_obstacles") and on_screen(late, "ghost")
        )
        world.publish(crowd(3))
        arm.client.wait(
            "the few",
            lambda: (
                len(on_screen(late, "obstacles")) == 3 and not on_screen(late, "many_obstacles")
            ),
        )


def test_the_menu_takes_the_arm_round_a_wall_that_a_plain_move_would_hit(config):
    wall = "collisions: {obstacles: {wall: {box: [0.1, 0.01, 0.1], at: [0.38, -0.15, 0.22]}}}"
    with rig(config(wall), TargetMarker, follow="false", speed_scale=1.0) as arm:
        mouse, marker, goal = Mouse(arm), node_of(arm, TargetMarker), [1.0, 0, 0, 0, 0]
        arm.client.wait("motion_server", lambda: marker.pendant.drive._moves.ready)
        marker.pendant.put_joints(np.array(goal))
        mouse.choose("Move here")
        arm.client.wait("the refusal", lambda: "would hit wall" in marker.pendant.note.text)
        assert not arm.sent
        mouse.choose("Follow")
        arm.client.wait("following", lambda: marker.pendant.follows)
        marker.pendant.put_joints(np.array(goal))
        mouse.wait_for_words("status", "stopped short")
        arm.wait_for_rest()
        mouse.choose("Move here, avoiding obstacles")
        arm.client.wait("the goal", lambda: math.dist(arm.q(), goal) < 1e-3)
        assert arm.arm.is_clear(arm.q(0)).all()

        # It is shown beside the other moves, and the older entries keep their ids.
        entries = mouse.marker().menu_entries
        assert entries[3].title == "Move here, avoiding obstacles"
        assert entries[3].id == mouse.entry("Stop").id + 1
        assert [entry.id for entry in (*entries[:3], entries[4])] == [1, 2, 3, 4]


def test_the_browser_has_one_object_for_each_shape_and_what_is_carried_rides(config):
    def drawn(group):
        """What viser holds for a browser, under a name."""
        nodes = viewer.view.server.scene._handle_from_node_name
        return [node for name, node in nodes.items() if name.startswith(f"/{group}/")]

    def extent(batch):
        return (np.ptp(batch.vertices, axis=0) * batch.batched_scales[0]).tolist()

    def camera_is_on_its_link():
        where = arm.arm.fk(arm.q(), "gripper_link") @ geometry.pose((0, 0.06, 0))
        return math.dist(drawn("carried")[1].position, where[:3, 3]) < 1e-4

    with served(config(FURNISHED)) as (arm, viewer):
        arm.client.wait("the world", lambda: drawn("obstacles") and drawn("carried"))
        shelf, part = drawn("obstacles")
        assert extent(shelf) + extent(part) == pytest.approx([0.12, 0.08, 0.09, 0.02, 0.03, 0.04])
        assert shelf.batched_positions.ravel() == pytest.approx([0.2, 0.2, 0])
        arm.go([0.5, 0, -0.3, 0, 0])
        arm.client.wait("the camera", camera_is_on_its_link)

        world = arm.client.create_publisher(Obstacles, "obstacles", LATCHED)
        world.publish(crowd(1000))
        counts = [334, 333, 333]
        arm.client.wait(
            "the crowd", lambda: [len(b.batched_wxyzs) for b in drawn("obstacles")] == counts
        )
        sizes = [[0.01, 0.02, 0.03], [0.02, 0.02, 0.04], [0.02, 0.02, 0.02]]
        assert np.array([*map(extent, drawn("obstacles"))]) == pytest.approx(
            np.array(sizes), rel=0.01
        )
        assert [node.visible for node in drawn("carried")] == [True]
        world.publish(crowd(0))
        arm.client.wait("an empty world", lambda: not drawn("obstacles"))
