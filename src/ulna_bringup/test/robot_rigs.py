"""An SO-101 behind a `Robot`, in this process or over ROS, on each kind of servo."""

import contextlib
import math
import threading
import time

import numpy as np

import fake_time
import ulna
import ulna_ros
from bus_model import servo_bus
from ros_harness import graph
from ulna.execution.clock import Stopwatch
from ulna_hardware.servo_bridge import ServoBridge
from ulna_ros.ik_server import IkServer
from ulna_ros.motion_server import MotionServer
from ulna_ros.velocity_controller import VelocityControllerNode
from virtual_board import virtual_board

JOINTS = "shoulder_pan", "shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll", "gripper"
PINS = range(2, 8)
NODES = ServoBridge, MotionServer, VelocityControllerNode, IkServer


@contextlib.contextmanager
def bring_up(*nodes, **parameters):
    """Nodes that spin on a thread, since a `Robot` blocks its caller. Yields their client."""
    with graph(*nodes or NODES, **parameters) as client:
        done, client.patience = threading.Event(), math.inf
        spinner = threading.Thread(target=client.wait, args=("the test's end", done.is_set))
        spinner.start()
        try:
            yield client
        finally:
            done.set()
            spinner.join()


class Rig:
    """`truth` is where the servos are by their own account, and `jaw` is a bus servo's model."""

    jaw = bus = board = None

    def __init__(self, stack, folder, way, servos):
        self.folder, self.way, self.servos = folder, way, servos
        self.settings = {"poses": str(folder / "poses.yaml"), "speed_scale": 1.0}
        self.is_faked = way == "local" and servos != "arduino"
        if servos == "arduino":
            self.board = stack.enter_context(virtual_board(folder))
            rows = [
                f"  {name}: {{pin: {pin}, zero: 1500, counts_per_turn: 3000, range: [550, 2450]}}"
                for name, pin in zip(JOINTS, PINS, strict=True)
            ]
            (file := folder / "servos.yaml").write_text(
                "\n".join(["backend: arduino", "servos:", *rows])
            )
            self.settings |= {"backend": "arduino", "port": self.board.port, "servos": str(file)}
        elif servos == "bus":
            counts = dict.fromkeys(range(1, 7), 2048)
            clock = Stopwatch(time.monotonic).read  # a pause of this computer overloads nothing
            self.bus = stack.enter_context(servo_bus(folder, "feetech", counts, clock))
            self.jaw = self.bus.servos[6]
            self.settings |= {"backend": "feetech", "port": self.bus.port}
        if way == "ros":
            self.client = stack.enter_context(bring_up(robot="so101", **self.settings))
        self.connect()
        stack.callback(lambda: self.robot.close())

    def connect(self):
        if self.way == "ros":
            self.robot = ulna_ros.connect(self.client.get_namespace(), timeout=120)
        else:
            self.robot = (fake_time if self.is_faked else ulna).connect("so101", **self.settings)
        self.robot.enable()

    def pause(self, seconds):
        self.robot._connection.sleep(seconds)

    def wait(self, condition):
        assert self.robot._connection.wait(condition, 60)

    def truth(self):
        if self.bus:
            return np.array([s.position - 2048 for s in self.bus.servos.values()]) * math.tau / 4096
        if self.board:
            time.sleep(0.1)  # for the next frame of pulses
            last = {pin: width for _, pin, width in self.board.pulses()}
            return np.array([last[pin] - 1500 for pin in PINS]) * math.tau / 3000
        return np.array(list(self.robot.positions.values()))

    def assert_still(self):
        """Returns where. A hobby servo's pulse may differ by a few microseconds from the last."""
        before = self.truth()
        time.sleep(0.3) if self.robot._connection.over else self.pause(0.3)
        assert np.abs(self.truth() - before).max() < (0.02 if self.board else 1e-9)
        return before
