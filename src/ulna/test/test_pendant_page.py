"""`ulna view` in a process of its own, and its page in a real browser."""

import contextlib
import io
import json
import re
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

import ulna
from browsing import DESKTOP, PHONE, Tab, chromium, free_port, launch
from bus_model import servo_bus
from ulna.cli import main
from ulna.execution.clock import Stopwatch
from ulna.motion.waypoints import read_waypoints

SO101 = ulna.load("so101")


class Server:
    def __init__(self, folder, *arguments):
        self.port, self._folder, self._arguments = free_port(), folder, arguments
        self.start()

    def start(self):
        command = [sys.executable, "-m", "ulna", "view", "--web-port", str(self.port)]
        self.process = subprocess.Popen(
            [*command, *self._arguments],
            cwd=self._folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.address = re.search(r"http\S+", line := self.process.stdout.readline())[0]
        assert self.address == f"http://127.0.0.1:{self.port}", line

    def end(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.communicate(timeout=60)[0]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def serve(tmp_path):
    pytest.importorskip("viser")
    servers = []
    yield lambda *arguments: servers.append(Server(tmp_path, *arguments)) or servers[-1]
    for server in servers:
        server.process.send_signal(signal.SIGCONT)
        assert (server.end(), server.process.returncode) == ("", 130)


@pytest.fixture
def visit(browser):
    """Opens a tab. All those of one test share the browser's storage."""
    contexts, tabs = [], []

    def visit(server, viewport=DESKTOP, **options):
        contexts[:] = contexts or [browser.new_context(viewport=viewport, **options)]
        tabs.append(Tab(contexts[0], server.address))
        return tabs[-1]

    yield visit
    contexts[0].close()
    assert not [error for tab in tabs for error in tab.errors]


def test_the_green_ball_is_drawn_at_the_tool(serve, browser):
    imread = pytest.importorskip("matplotlib.image").imread
    with launch(browser.browser_type) as drawing:
        tab = Tab(drawing.new_context(viewport=DESKTOP), serve("so101").address)
        x, y = tab.on_screen(SO101, SO101.home, SO101.fk(SO101.home)[:3, 3])
        tab.grab_and_pull((x, y), (0, 0))  # which waits for the scene
        tab.page.mouse.up()

        def is_green():
            picture = tab.page.screenshot(
                clip={"x": x - 15, "y": y - 15, "width": 30, "height": 30}
            )
            red, green, blue = imread(io.BytesIO(picture))[..., :3].T
            return (green > np.maximum(red, blue) + 0.1).mean() > 0.1

        assert any(is_green() for _ in range(20)) and not tab.errors


def test_typing_moves_the_arm_on_enter_and_never_in_silence(serve, visit):
    tab = visit(serve("so101"))
    tab.expect_text("hint", "Drag the green ball")
    tab.field("shoulder_pan target").press_sequentially("45", delay=400)
    tab.press("wrist_roll +")  # which gives the typing up, and by whose end any move would show
    tab.expect_at(wrist_roll=5, shoulder_pan=0)
    tab.type("shoulder_pan target", 45)
    tab.expect_at(shoulder_pan=45)

    for name, value in (("y", 20), ("x", 300), ("z", 120)):
        tab.type(f"{name} target", value)
    tab.expect_at(x=300, y=20, z=120)
    tab.press("Z+", "Z+", "Y−")
    tab.expect_at(x=300, y=15, z=130)
    tab.type("gripper target", "30°")
    tab.expect_at(gripper=30)

    tab.type("x target", "far")
    tab.expect_text("note", "Cannot read 'far' as a number.")
    tab.type("elbow_flex target", 0)
    tab.type("wrist_flex target", 0)
    tab.type("shoulder_lift target", 90)
    tab.expect_text("warning", "below the floor")
    tab.type("elbow_flex target", 80)
    tab.expect_text("problem", "would hit")
    assert tab.target("elbow_flex") == 80 > tab.measured("elbow_flex") + 5


def test_stopped_stays_in_view_through_a_reload_and_enable_forgets_the_old_target(serve, visit):
    tab = visit(serve("so101"))
    colours = {"Ready": tab.page.locator("header").evaluate("e => getComputedStyle(e).background")}
    tab.type("x target", 900)
    tab.press("Stop")
    tab.expect_text("state", "Stopped")
    tab.type("x target", 900)
    tab.expect_text("problem", "out of reach")
    tab.press("Reset target", "Next solution")
    tab.expect_text("note", "olution")
    tab.expect_text("state", "Stopped")

    tab.page.reload()
    tab.expect_text("state", "Stopped")
    tab.expect_text("hint", "Press Enable")
    assert (
        tab.page.locator("header").evaluate("e => getComputedStyle(e).background")
        not in colours.values()
    )
    tab.field("shoulder_pan slider").fill("110")
    tab.expect(tab.field("shoulder_pan target")).to_have_value("110.0")
    tab.press("Enable")
    tab.expect_text("state", "Ready")
    tab.press("wrist_flex +")
    tab.expect_at(wrist_flex=5, shoulder_pan=0)


def test_on_a_phone_stop_and_the_state_are_in_view_wherever_the_panel_is(serve, visit):
    tab = visit(serve("so101"), PHONE, has_touch=True, is_mobile=True)
    for size in (PHONE, {"width": 750, "height": 390}, DESKTOP):
        tab.page.set_viewport_size(size)
        tab.field("yaw target").scroll_into_view_if_needed()
        tab.expect_text("state", "Ready")
        tab.expect_text("stop", "Stop")
        box = tab.button("Stop").bounding_box()
        assert box["width"] >= 100 and box["height"] >= 50
        assert tab.page.locator("#panel").evaluate(
            "e => e.scrollTop && e.scrollWidth == e.clientWidth"
        )
    tab.button("Stop").tap()
    tab.expect_text("state", "Stopped")


def test_the_ball_drags_the_handle_escape_stops_and_a_closed_tab_lets_go(serve, visit):
    server = serve("so101")
    tab, tool = visit(server), SO101.fk(SO101.home)[:3, 3]
    ball = tab.on_screen(SO101, SO101.home, tool)
    tab.grab_and_pull(ball, (0, 40))
    tab.expect(tab.field("z measured")).to_have_text(re.compile(r"^1[5-8]\d\."))
    tab.page.keyboard.press("Escape")  # while the 3D view has the keyboard
    tab.expect_text("state", "Stopped")
    tab.page.mouse.up()
    tab.press("Enable")
    tab.expect_text("state", "Ready")
    tab.open("Teach")
    tab.press("Go to home")
    tab.expect_at(z=226.5)

    tab.open("Move")
    tab.page.get_by_label("Follow").uncheck()
    watcher = visit(server)
    tab.grab_and_pull(ball, (0, 40))
    watcher.expect(watcher.field("z target")).not_to_have_value("226.5")
    tab.page.close()
    watcher.expect(watcher.field("z target")).to_have_value("226.5")
    watcher.page.get_by_label("Follow").check()
    watcher.grab_and_pull(ball, (0, 40))
    watcher.expect(watcher.field("z measured")).to_have_text(re.compile(r"^1[5-8]\d\."))


def test_a_three_step_program_is_taught_reordered_run_and_downloaded(serve, visit, tmp_path):
    tab = visit(serve("so101"))
    steps = tab.page.locator("#program li")
    for count, (joint, value, add) in enumerate(
        [
            ("wrist_flex", 20, "Add a line"),
            ("shoulder_pan", 30, "Add a move"),
            ("gripper", 40, "Add the gripper"),
        ],
        start=1,
    ):
        tab.open("Move")
        tab.type(f"{joint} target", value)
        tab.expect_at(**{joint: value})
        tab.open("Teach")
        tab.press(add)
        tab.expect(steps).to_have_count(count)
    tab.type("Name of the pose", "<b>aside</b>")
    tab.press("Move step 2 up")
    tab.expect(tab.field("Path of step 2")).to_have_value("line")
    tab.press("Close gripper", "Go to home")
    tab.expect_at(shoulder_pan=0, wrist_flex=0, gripper=-10)

    tab.press("Preview program")
    tab.expect_text("hint", "planned path")
    tab.expect_at(shoulder_pan=0, wrist_flex=0, gripper=-10)
    tab.press("Run")
    tab.expect_at(gripper=40, shoulder_pan=0, wrist_flex=20)
    tab.press("Go to <b>aside</b>")
    tab.expect_at(shoulder_pan=30)
    tab.press("Run program")
    tab.expect_at(shoulder_pan=0)

    with tab.page.expect_download() as download:
        tab.press("Download")
    download.value.save_as(file := tmp_path / download.value.suggested_filename)
    assert file.name == "so101-program.csv"
    plan = ulna.plan_motion(SO101, read_waypoints(file, SO101))
    assert np.degrees(plan.trajectory.positions[-1]) == pytest.approx(
        [0, 0, 0, 20, 0, 40], abs=0.01
    )
    assert np.degrees(plan.trajectory.positions[:, 0].max()) == pytest.approx(30, abs=0.01)


def test_an_obstacle_is_added_dragged_avoided_and_removed(serve, visit):
    def place():
        return np.array([float(tab.field(f"obstacle {axis}").input_value()) for axis in "xyz"])

    tab = visit(serve("so101"))
    tab.open("Obstacles")
    tab.press("Add a box")
    before = place()
    tab.grab_and_pull(tab.on_screen(SO101, SO101.home, before / 1e3 - (0, 0, 0.04)), (-40, 0))
    tab.page.mouse.up()
    tab.expect(tab.field("obstacle x")).not_to_have_value(f"{before[0]:.1f}")
    assert 15 < np.linalg.norm(place() - before) < 100 and place()[2] == before[2]

    for name, value in (("x", 350), ("y", -150), ("z", 220), ("width", 10)):
        tab.type(f"obstacle {name}", value)
        tab.expect(tab.field(f"obstacle {name}")).to_have_value(f"{value:.1f}")
    tab.open("Move")
    tab.type("shoulder_pan target", 60)
    tab.expect_text("note", "would hit box")
    tab.press("Move here, avoiding obstacles")
    tab.expect_at(shoulder_pan=60)
    tab.open("Obstacles")
    tab.press("Remove box")
    tab.expect(tab.page.locator("#obstacles li")).to_have_count(0)
    tab.open("Move")
    tab.type("shoulder_pan target", 0)
    tab.expect_at(shoulder_pan=0)


def test_the_page_says_when_the_server_hangs_or_ends_and_finds_it_again(serve, visit):
    tab = visit(server := serve("scara"))
    tab.open("Teach")
    tab.press("Add a move")
    tab.expect(steps := tab.page.locator("#program li")).to_have_count(1)
    scara = ulna.load("scara")
    x, y = tab.on_screen(scara, scara.home, scara.fk(scara.home)[:3, 3])
    tab.grab_and_pull((x, y), (0, 0))
    server.process.send_signal(signal.SIGSTOP)
    tab.page.mouse.move(x - 60, y - 20, steps=3)  # which must not count when the server is back
    tab.page.mouse.up()
    tab.expect_text("state", "Disconnected")
    tab.page.wait_for_timeout(1000)
    server.process.send_signal(signal.SIGCONT)
    tab.expect_text("state", "Ready")
    assert (tab.target("joint1"), tab.target("joint2")) == (0, 90)

    server.end(signal.SIGKILL)
    tab.expect_text("detail", "The server has ended")
    tab.expect(tab.button("Stop")).to_be_disabled()
    tab.expect(tab.button("Run program")).to_be_disabled()
    server.start()
    tab.expect_text("state", "Ready")
    tab.expect(steps).to_have_count(1)
    tab.open("Move")
    tab.type("joint1 target", 20)
    tab.expect_at(joint1=20)
    tab.open("Teach")
    tab.press("Run program")
    tab.expect_at(joint1=0)


def test_names_from_a_file_stay_text(serve, visit, tmp_path):
    markup, puma = "<marquee>**waist**</marquee>", ulna.load("puma560").model
    joints = [replace(j, name=markup) if j.name == "joint1" else j for j in puma.joints.values()]
    (tmp_path / "arm.urdf").write_text(ulna.Model(markup, puma.links.values(), joints).to_urdf())
    tab = visit(serve("arm.urdf"))
    tab.expect_text("robot", markup)
    tab.type(f"{markup} target", 999)
    tab.expect_text("note", markup)
    assert not any(frame.locator("marquee").count() for frame in tab.page.frames)


def test_only_its_own_page_is_served(serve):
    def answer(path="/", **headers):
        lines = "".join(
            f"{name.replace('_', '-')}: {value}\r\n"
            for name, value in ({"Host": own} | headers).items()
        )
        with socket.create_connection(("127.0.0.1", server.port)) as connection:
            connection.sendall(f"GET {path} HTTP/1.1\r\n{lines}\r\n".encode())
            return connection.recv(1000).decode("latin-1")

    def status(*path, **headers):
        return int(answer(*path, **headers).split()[1])

    upgrade = {
        "Upgrade": "websocket",
        "Connection": "Upgrade",
        "Sec_WebSocket_Version": 13,
        "Sec_WebSocket_Key": "a" * 22 + "==",
    }
    server = serve("scara")
    own = f"127.0.0.1:{server.port}"
    assert "X-Frame-Options: DENY" in answer() and "SAMEORIGIN" in answer("/scene/")
    assert status("/pendant", Origin=server.address, **upgrade) == 101
    for path in ("/pendant", "/scene"):
        assert status(path, Origin="http://other.example", **upgrade) == 403
        assert status(path, Origin="null", **upgrade) == 403
        assert status(path, Host="other.example", Origin="http://other.example", **upgrade) == 403
    assert status("/scene/?websocket=ws://other.example") == 403
    assert status("/../server.py") == status("/server.py") == 404


@contextlib.contextmanager
def page_socket(server):
    """Yields a function that sends messages, and waits until the parts meet a condition."""
    parts = {}

    def ask(*messages, until):
        for message in messages:
            is_request = isinstance(message, dict)
            link.send(json.dumps({"seen": parts["second"]} | message) if is_request else message)
        while not (parts and until(parts)):
            parts.update(json.loads(link.recv(timeout=60)))
        return parts

    connect = pytest.importorskip("websockets.sync.client").connect
    with connect(f"ws://127.0.0.1:{server.port}/pendant", proxy=None) as link:
        ask(until=bool)
        yield ask


def test_a_request_that_makes_no_sense_or_comes_late_is_refused(serve):
    with page_socket(serve("so101")) as ask:
        for message, words in [
            ("[" * 100_000, "no proper do"),
            ({"do": "fly"}, "Unknown request"),
            ({"do": "putJoint", "index": 9, "value": "1"}, "no proper index"),
            ({"do": "putJoint", "index": 0, "value": "nan"}, "nan"),
            ({"do": "putTool", "index": 0, "value": "1e9"}, "too large"),
            ({"do": "putJoint", "index": 0, "value": "1", "seen": 0}, "too late"),
            ({"do": "moveHere", "path": "spiral"}, "unknown path"),
            ({"do": "goToPose", "name": "nowhere"}, "Unknown pose"),
            ({"do": "goToStep", "index": 0, "revision": 5}, "just changed"),
            ({"do": "restoreProgram", "steps": [{"path": "joint"}]}, "not for this arm"),
            ({"do": "savePose", "name": ""}, "printable characters"),
            ({"do": "sizeObstacle", "index": 0, "value": "1"}, "No obstacle is selected"),
        ]:
            parts = ask(message, until=lambda parts, words=words: words in parts["status"]["note"])
        assert parts["values"]["joints"] == [["0.0", "0.0"]] * 5


def test_a_move_is_braked_when_the_last_page_goes(serve, tmp_path):
    slow = ulna.load("scara").model.to_urdf()
    (tmp_path / "slow.urdf").write_text(re.sub(r'velocity="[^"]*"', 'velocity="0.01"', slow))
    server = serve("slow.urdf")
    with page_socket(server) as ask:
        far = {"do": "putJoint", "index": 0, "value": "90"}
        ask(far, until=lambda parts: parts["status"]["state"] == "moving")
    with page_socket(server) as ask:
        parts = ask(until=lambda parts: parts["status"]["state"] == "ready")
        assert "page had gone" in parts["status"]["note"]
        assert float(parts["values"]["joints"][0][0]) < 80


def test_real_servos_wait_for_enable_and_then_for_move_here(serve, tmp_path):
    def state_is(word):
        return lambda parts: parts["status"]["state"] == word

    counts, clock = dict.fromkeys(range(1, 7), 2048), Stopwatch(time.monotonic).read
    with servo_bus(tmp_path, "feetech", counts, clock) as bus:
        server = serve("so101", "--backend", "feetech", "--port", bus.port)
        with page_socket(server) as ask:
            ask({"do": "enable"}, until=state_is("ready"))
            aim = {"do": "putJoint", "index": 0, "value": "22.5"}
            parts = ask(aim, until=lambda parts: parts["values"]["joints"][0][1] == "22.5")
            assert "then press Move here" in parts["status"]["hint"]
            assert (parts["status"]["state"], bus.servos[1].position) == ("ready", 2048)
            ask({"do": "moveHere", "path": "joint"}, until=state_is("moving"))
            ask(until=state_is("ready"))
            assert bus.servos[1].position == pytest.approx(2048 + 256, abs=3)
            ask({"do": "stop"}, until=state_is("stopped"))


def test_a_bad_port_is_refused(capsys):
    assert main(["view", "scara", "--web-port", "70000"]) == 2
    assert "from 1 to 65535" in capsys.readouterr().err
