"""Real nodes for tests, in a namespace of their own, on a DDS domain of this process's own."""

import atexit
import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import uuid
from pathlib import Path

import pytest
import rclpy
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Header

from ulna_ros.client import Client

# Set for a test that runs in a network namespace with nothing but loopback.
OWN_NETWORK = "ULNA_TEST_OWN_NETWORK"

ON_HUMBLE = os.environ.get("ROS_DISTRO") == "humble"


def discovery(reach):
    """The variables that give discovery this range, LOCALHOST or SUBNET."""
    # Only Humble needs the older variable. Iron and Jazzy warn of it, unless it is empty.
    older = {"LOCALHOST": "1", "SUBNET": "0"}[reach] if ON_HUMBLE else ""
    return {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": reach,
        "ROS_LOCALHOST_ONLY": older,
        "ROS_STATIC_PEERS": "",
    }


def reserve_domain(holder):
    """Returns a DDS domain that no other tests on this machine use while the socket is open."""
    for attempt in range(100):
        # The search does not begin at 1, which is the likeliest domain of a real robot.
        domain = 1 + (os.getpid() + attempt) % 100
        with contextlib.suppress(OSError):
            holder.bind(f"\0ulna-test-domain-{domain}")  # only a name: nothing listens
            return domain
    raise RuntimeError("other tests hold every DDS domain")


_DOMAIN_HOLDER = socket.socket(socket.AF_UNIX)
atexit.register(_DOMAIN_HOLDER.close)

os.environ.update(
    discovery("SUBNET" if OWN_NETWORK in os.environ else "LOCALHOST"),
    ROS_DOMAIN_ID=str(reserve_domain(_DOMAIN_HOLDER)),
    ROS_PYTHON_CHECK_FIELDS="1",
)

for screen in ("DISPLAY", "WAYLAND_DISPLAY"):  # or a bring-up would open RViz
    os.environ.pop(screen, None)

RIG = {"robot": str(Path(__file__).with_name("rig.urdf")), "base": "base", "tip": "tool"}


@contextlib.contextmanager
def graph(*node_types, topic="joint_trajectory", **parameters):
    """A client, whose waits also spin one node of each type. Trajectories go on `topic`."""
    if not rclpy.ok():
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    namespace = f"test_{uuid.uuid4().hex[:8]}"
    overrides = [Parameter(name, value=value) for name, value in parameters.items()]
    remapping = ["--ros-args", "-r", f"joint_trajectory:={topic}"]
    with contextlib.ExitStack() as stack:
        client = Client(namespace)
        stack.callback(client.destroy_node)
        for node_type in node_types:
            node = node_type(namespace=namespace, parameter_overrides=overrides, cli_args=remapping)
            stack.callback(node.destroy_node)
            client.executor.add_node(node)
        yield client


def reran_without_shared_memory(request):
    """Runs the test in a network of its own, over UDP. False in that run itself.

    A killed process can leave Fast DDS's shared memory stuck, and LOCALHOST always uses it.
    """
    if OWN_NETWORK in os.environ:
        return False
    isolated = ["unshare", "--map-root-user", "--net", "sh", "-c"]
    network = "ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo"
    if not shutil.which("unshare") or subprocess.run([*isolated, network]).returncode:
        pytest.skip("it needs a network namespace, and iproute2")
    test = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider"]
    rerun = subprocess.run(
        [
            *isolated,
            f'{network} && exec "$@"',
            "sh",
            *test,
            f"{request.fspath}::{request.node.name}",
        ],
        env=os.environ | {OWN_NETWORK: "1", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"},
        timeout=300,
    )
    assert rerun.returncode == 0
    return True


def own_output(stdout):
    """A process's output, less the coloured log lines that Fast DDS now and then adds to it."""
    return re.sub(r"\x1b\[37;1m\d{4}-.*\n", "", stdout)


def stamped(xyz, quaternion=(0, 0, 0, 1), frame=""):
    position = Point(**dict(zip("xyz", map(float, xyz), strict=True)))
    orientation = Quaternion(**dict(zip("xyzw", map(float, quaternion), strict=True)))
    pose = Pose(position=position, orientation=orientation)
    return PoseStamped(header=Header(frame_id=frame), pose=pose)
