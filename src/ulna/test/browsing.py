"""The pendant's page in headless Chromium, as a person uses it."""

import contextlib
import ctypes
import math
import shutil
import socket

import numpy as np
import pytest

from ulna.pendant.framing import framing

PATIENCE = 90_000  # milliseconds
DESKTOP, PHONE = {"width": 900, "height": 600}, {"width": 390, "height": 750}
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--enable-unsafe-swiftshader",
]
_PR_CAPBSET_DROP, _CAP_SYS_NICE = 24, 23


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def chromium():
    """A browser that runs all of a page, but whose WebGL leaves its pixels blank.

    Without a graphics card, drawing them costs several times more than all the rest.
    """
    pytest.importorskip("viser")
    playwright = pytest.importorskip("playwright.sync_api")
    playwright.expect.set_options(timeout=PATIENCE)
    # As root, Chromium would raise its own priority, and starve the nodes of every other test.
    ctypes.CDLL(None).prctl(_PR_CAPBSET_DROP, _CAP_SYS_NICE, 0, 0, 0)
    with playwright.sync_playwright() as driver:
        yield launch(driver.chromium, "--disable-gl-drawing-for-tests")


def launch(browser_type, *flags):
    """Starts Chromium. Without flags, it draws every pixel."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    return browser_type.launch(executable_path=program, args=[*_QUIET, *flags])


class Tab:
    """Each `expect_` method waits until that is so."""

    def __init__(self, context, address):
        self.expect = pytest.importorskip("playwright.sync_api").expect
        self.page, self.errors = context.new_page(), []
        self.page.set_default_timeout(PATIENCE)
        self.page.on("pageerror", lambda error: self.errors.append(error))
        self.page.goto(address)
        self.page.locator("#joints tr").first.wait_for()

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def press(self, *names):
        for name in names:
            self.button(name).click()

    def open(self, name):
        self.page.get_by_role("tab", name=name).click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def type(self, label, value):
        self.field(label).fill(str(value))
        self.field(label).press("Enter")

    def measured(self, name):
        return float(self.field(f"{name} measured").text_content())

    def target(self, name):
        return float(self.field(f"{name} target").input_value())

    def expect_text(self, id, words):
        self.expect(self.page.locator(f"#{id}")).to_contain_text(words)
        self.expect(self.page.locator(f"#{id}")).to_be_in_viewport(ratio=0.99)

    def expect_at(self, **values):
        """That the arm rests with these joints or coordinates."""
        for name, value in values.items():
            self.expect(self.field(f"{name} measured")).to_have_text(f"{value:.1f}")
        self.expect_text("state", "Ready")

    def on_screen(self, arm, start, point):
        """The pixel of a point, with the camera where it is put for an arm that starts there."""
        view, box = framing(arm, start), self.page.locator("#scene").bounding_box()
        ahead = (view.focus - view.eye) / view.distance
        right = np.cross(ahead, (0, 0, 1)) / math.hypot(*ahead[:2])
        x, y, depth = np.array([right, np.cross(ahead, right), ahead]) @ (point - view.eye)
        scale = box["height"] / 2 / math.tan(math.pi / 8) / depth
        return box["x"] + box["width"] / 2 + scale * x, box["y"] + box["height"] / 2 + scale * y

    def grab_and_pull(self, pixel, shift):
        """Leaves the button down. The cursor shows when the scene has something to hold there."""
        mouse, (x, y) = self.page.mouse, pixel
        canvas = self.page.frame_locator("#scene").locator("canvas[data-engine]")
        for attempt in range(PATIENCE // 200):
            mouse.move(x + attempt % 2, y)
            self.page.wait_for_timeout(200)
            if canvas.evaluate("each => getComputedStyle(each).cursor") == "pointer":
                break
        mouse.down()
        mouse.move(x + shift[0], y + shift[1], steps=4)
