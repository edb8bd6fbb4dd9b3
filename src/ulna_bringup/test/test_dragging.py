"""A client that speaks the marker protocol as RViz does, and a real browser."""

import contextlib
import math
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback
from visualization_msgs.msg import InteractiveMarkerUpdate, Marker, MarkerArray
from visualization_msgs.srv import GetInteractiveMarkers

from browsing import DESKTOP, Tab, chromium, free_port
from motion_rig import rig
from ros_harness import graph
from ulna import geometry
from ulna_interfaces.msg import Obstacles
from ulna_ros.conversions import pose_message, pose_of, positions_of
from ulna_ros.ik_server import IkServer
from ulna_ros.node import LATCHED
from ulna_viz.target_marker import TargetMarker
from ulna_viz.web_viewer import WebViewer


class Mouse:
    def __init__(self, arm):
        self.arm, client = arm, arm.client
        self.updates = client.record(InteractiveMarkerUpdate, "target/update")
        self.drawn = client.record(MarkerArray, "markers", LATCHED)
        self._feedback = client.connect(Feedback, "target/feedback", 100)
        client.wait("the marker", lambda: self.drawn and not self.shapes("state"))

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

    def wait_for_words(self, name, words):
        self.arm.client.wait(words, lambda: any(words in m.text for m in self.shapes(name)))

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
        mouse.wait_for_words("status", "olution")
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
def served(name, *more_nodes):
    pytest.importorskip("viser")
    with rig(name, WebViewer, *more_nodes, web_port=free_port()) as arm:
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


def test_a_browser_drives_a_bring_up():
    def browse():
        with chromium() as browser:
            tab = Tab(browser.new_context(viewport=DESKTOP), viewer.address)
            tab.expect_text("state", "Ready")
            ball = tab.on_screen(arm.arm, arm.arm.home, arm.arm.fk(arm.arm.home)[:3, 3])
            tab.grab_and_pull(ball, (0, 40))
            tab.page.mouse.up()
            tab.expect(tab.field("z measured")).to_have_text(re.compile(r"^1[5-8]\d\."))
            tab.page.get_by_label("Preview first").check()
            tab.type("shoulder_pan target", 30)
            tab.press("Move here in a line", "Run")
            tab.expect_at(shoulder_pan=30)
            tab.open("Obstacles")
            tab.press("Add a sphere", "Add a floor", "Remove sphere")
            tab.expect(tab.page.locator("#obstacles li")).to_have_text(["floorRemove"])
            tab.press("Stop")
            tab.expect_text("state", "Stopped")
            assert not tab.errors

    with served("so101", IkServer) as (arm, viewer):
        worlds = arm.client.record(Obstacles, "obstacles", LATCHED)
        beside(arm, browse)
        assert math.degrees(arm.q()[0]) == pytest.approx(30, abs=0.01)
        assert [obstacle.name for obstacle in worlds[-1].obstacles] == ["floor"]
        arm.client.wait("the stop", lambda: not arm.states[-1].enabled)
        assert type(viewer.view.server).request_share_url.__module__ == "ulna.pendant.web.server"


def test_the_marker_says_that_the_arm_is_stopped_or_not_heard():
    with graph(TargetMarker, robot="scara") as client:
        drawn = client.record(MarkerArray, "markers", LATCHED)
        client.wait("the words", lambda: drawn)
        assert [marker.text for marker in drawn[-1].markers if marker.ns == "state"] == [
            "DISCONNECTED. The node servo_bridge is not running."
        ]

    with rig("scara", TargetMarker, follow="false") as arm:
        mouse = Mouse(arm)
        mouse.drag((1, 0, 0))
        mouse.choose("Stop")
        mouse.wait_for_words("state", "STOPPED. Waiting for enable.")
        mouse.wait_for_words("status", "out of reach")
        words = [mouse.shapes(name)[0].pose.position.z for name in ("state", "status")]
        assert 0 > words[0] > words[1]  # where the ghost does not go
