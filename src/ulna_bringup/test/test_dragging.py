"""A client that speaks the marker protocol as RViz does, and a real browser."""

import contextlib
import math
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback
from visualization_msgs.msg import InteractiveMarkerUpdate, Marker, MarkerArray
from visualization_msgs.srv import GetInteractiveMarkers

import ulna
from motion_rig import rig
from ulna import geometry
from ulna_ros.conversions import pose_message, pose_of, positions_of
from ulna_ros.node import LATCHED
from ulna_viz.target_marker import TargetMarker
from ulna_viz.web_viewer import WebViewer


class Mouse:
    def __init__(self, arm):
        self.arm, client = arm, arm.client
        self.updates = client.record(InteractiveMarkerUpdate, "target/update")
        self.drawn = client.record(MarkerArray, "markers", LATCHED)
        self._feedback = client.connect(Feedback, "target/feedback", 100)

    def marker(self):
        return self.arm.client.call(
            GetInteractiveMarkers, "target/get_interactive_markers", GetInteractiveMarkers.Request()
        ).markers[0]

    def pose(self):
        return pose_of(self.marker().pose)

    def send(self, event, pose, **fields):
        message = Feedback(
            marker_name="target", event_type=event, pose=pose_message(pose), **fields
        )
        message.header.frame_id = self.arm.arm.base
        self._feedback.publish(message)

    def drag(self, shift):
        start = self.pose()
        self.send(Feedback.POSE_UPDATE, start)
        self.send(Feedback.MOUSE_DOWN, start)
        for share in np.linspace(0, 1, 10):
            self.send(Feedback.POSE_UPDATE, end := geometry.pose(share * np.array(shift)) @ start)
            self.arm.watch(3)
        self.send(Feedback.MOUSE_UP, end)
        self.arm.watch(8)
        return end

    def entry(self, title):
        return next(
            entry for entry in self.marker().menu_entries if entry.title.split("] ")[-1] == title
        )

    def choose(self, title):
        self.send(Feedback.MENU_SELECT, self.pose(), menu_entry_id=self.entry(title).id)
        self.arm.watch(8)

    def shapes(self, name):
        return [m for m in self.drawn[-1].markers if m.ns == name and m.action == Marker.ADD]

    def wait_for_tool(self, pose, metres=1e-3):
        self.arm.client.wait(
            "the tool",
            lambda: math.dist(self.arm.arm.fk(self.arm.q())[:3, 3], pose[:3, 3]) < metres,
        )
        self.arm.wait_for_rest()


@pytest.mark.parametrize("name", ["scara", "puma560"])
def test_the_arm_follows_a_drag_and_what_is_out_of_reach_is_red(name):
    with rig(name, TargetMarker) as arm:
        mouse, size = Mouse(arm), arm.arm.size
        assert mouse.marker().header.frame_id == "base_link"
        assert mouse.pose() == pytest.approx(arm.arm.fk(arm.q()))
        mouse.wait_for_tool(mouse.drag((-0.1 * size, 0.1 * size, 0)), 1e-4)

        mouse.drag((3 * size, 0, 0))
        assert all(
            shape.color.r > 0.9 > shape.color.g
            for shape in [*mouse.shapes("ghost"), mouse.marker().controls[0].markers[0]]
        )
        assert mouse.shapes("ghost") and mouse.shapes("status")[0].text == "out of reach"

        arm.wait_for_rest()
        arm.go(arm.arm.home + 0.2)
        arm.client.wait(
            "the marker to return",
            lambda: np.allclose(mouse.pose(), arm.arm.fk(arm.arm.home + 0.2)),
        )
        assert not mouse.shapes("ghost")
    assert (np.diff([update.seq_num for update in mouse.updates]) == 1).all()


def test_a_viewer_that_skips_messages_keeps_nothing_stale():
    def keys(message):
        return {(marker.ns, marker.id) for marker in message.markers}

    with rig("scara", TargetMarker) as arm:
        mouse, size = Mouse(arm), arm.arm.size
        mouse.wait_for_tool(mouse.drag((-0.1 * size, 0.1 * size, 0)), 1e-4)
        mouse.choose("Joint axes")
        arm.client.wait("the axes", lambda: mouse.shapes("joint_axes"))
        ever_drawn = set().union(*map(keys, mouse.drawn))
        assert ("ghost", 0) in ever_drawn and not mouse.shapes("ghost")
        assert keys(mouse.drawn[-1]) == ever_drawn


def test_each_menu_entry():
    with rig("so101", TargetMarker, speed_scale=1.0) as arm:
        mouse, home = Mouse(arm), arm.arm.fk(arm.arm.home)
        mouse.choose("Follow")
        target = mouse.drag((-0.1, 0.03, -0.05))
        assert not arm.sent and all(shape.color.g > 0.7 for shape in mouse.shapes("ghost"))
        mouse.choose("Move here")
        mouse.wait_for_tool(target)

        target, first = mouse.drag((0, 0, -0.05)), len(arm.joints)
        mouse.choose("Trail")
        mouse.choose("Move here in a line")
        mouse.wait_for_tool(target)
        assert np.ptp(arm.arm.fk(arm.q(first))[:, :2, 3], axis=0).max() < 2e-4
        mouse.choose("Joint axes")
        mouse.choose("Manipulability")
        assert [len(mouse.shapes(name)) for name in ("trail", "joint_axes", "manipulability")] == [
            1,
            5,
            1,
        ]

        mouse.choose("Next solution")
        assert "solution" in mouse.shapes("status")[0].text
        mouse.choose("dls")
        mouse.choose("Position only")
        assert mouse.entry("dls").title == "[x] dls" and len(mouse.marker().controls) == 4
        for title, position in (("Open gripper", 1.74533), ("Close gripper", -0.174533)):
            mouse.choose(title)
            arm.client.wait(
                title,
                lambda position=position: (
                    positions_of(arm.joints[-1])["gripper"] == pytest.approx(position)
                ),
            )
        mouse.choose("Home")
        mouse.wait_for_tool(home)

        mouse.choose("Follow")
        mouse.choose("Stop")
        mouse.drag((-0.05, 0, 0))
        mouse.choose("Enable")
        assert [state.enabled for state in arm.states[-2:]] == [False, True]
        assert not np.ptp(arm.watch(30), axis=0).any()


@contextlib.contextmanager
def served(name):
    pytest.importorskip("viser")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with rig(name, WebViewer, web_port=port) as arm:
        yield (
            arm,
            next(node for node in arm.client.executor.get_nodes() if isinstance(node, WebViewer)),
        )


def beside(arm, work):
    """Runs blocking work while the nodes spin."""
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        while not future.done():
            arm.watch(1)
        return future.result()


def test_a_browser_drags_the_target_and_the_arm_follows(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
        "--enable-unsafe-swiftshader",
    ]

    def browse():
        with playwright.sync_playwright() as driver:
            page = driver.chromium.launch(executable_path=chromium, args=quiet).new_page(
                viewport={"width": 900, "height": 600}
            )
            page.set_default_timeout(90_000)
            page.goto(viewer.address)
            page.get_by_role("button", name="Move here", exact=True).wait_for()
            page.get_by_text(markup, exact=True).first.wait_for()
            assert not page.locator("marquee").count()
            x, y = on_screen(
                page, viewer, arm.arm.fk(arm.arm.home)[:3, 3] + (0, 0, 0.17 * arm.arm.size)
            )
            for _ in range(40):  # until the scene has been drawn, a drag finds nothing to hold
                page.mouse.move(x, y)
                page.mouse.down()
                page.wait_for_timeout(300)
                if viewer.dragging:
                    page.mouse.move(x, y - 30, steps=5)
                    page.wait_for_timeout(300)
                page.mouse.up()
                if viewer.parked:
                    return
        pytest.fail("the handle could not be dragged")

    # Names from a file must stay text on the page.
    markup, puma = "<marquee>**waist**</marquee>", ulna.load("puma560").model
    joints = [replace(j, name=markup) if j.name == "joint1" else j for j in puma.joints.values()]
    (tmp_path / "arm.urdf").write_text(ulna.Model(markup, puma.links.values(), joints).to_urdf())
    with served(str(tmp_path / "arm.urdf")) as (arm, viewer):
        beside(arm, browse)
        arm.client.wait(
            "the arm",
            lambda: (
                not viewer.dragging
                and np.allclose(arm.arm.fk(arm.q()), viewer.ghost.target, atol=1e-3)
            ),
        )
        assert arm.arm.fk(arm.q())[2, 3] > arm.arm.fk(arm.arm.home)[2, 3] + 0.02


def on_screen(page, viewer, point):
    while not (clients := list(viewer._server.get_clients().values())):
        page.wait_for_timeout(50)
    page.wait_for_timeout(500)
    camera, box = clients[0].camera, page.locator("canvas").first.bounding_box()
    x, y, depth = (point - camera.position) @ geometry.rotation_from_quaternion(
        np.roll(camera.wxyz, -1)
    )
    scale = box["height"] / 2 / math.tan(camera.fov / 2) / depth
    return box["x"] + box["width"] / 2 + scale * x, box["y"] + box["height"] / 2 + scale * y


def test_only_its_own_page_is_served_and_nothing_is_shared():
    def status(path="/", **headers):
        lines = "".join(
            f"{name.replace('_', '-')}: {value}\r\n"
            for name, value in ({"Host": own} | headers).items()
        )
        with socket.create_connection(("127.0.0.1", viewer._server.get_port())) as connection:
            connection.sendall(f"GET {path} HTTP/1.1\r\n{lines}\r\n".encode())
            return int(connection.recv(64).split()[1])

    upgrade = {
        "Upgrade": "websocket",
        "Connection": "Upgrade",
        "Sec_WebSocket_Version": 13,
        "Sec_WebSocket_Key": "a" * 22 + "==",
    }
    with served("scara") as (_, viewer):
        own = viewer.address.removeprefix("http://")
        assert own.startswith("127.0.0.1:")
        assert (status(), status(Origin=viewer.address, **upgrade)) == (200, 101)
        assert (
            status(Origin="http://other.example", **upgrade)
            == status(Origin="null", **upgrade)
            == 403
        )
        assert status(Host="other.example", Origin="http://other.example", **upgrade) == 403
        assert status("/?websocket=ws://other.example") == 403
        assert type(viewer._server).request_share_url.__module__ == "ulna_viz.web_server"
