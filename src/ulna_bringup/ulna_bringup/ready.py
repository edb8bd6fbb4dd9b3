"""Says when all the nodes of a bring-up have started, and what to try next."""

import os
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ulna_bringup.plan import NodePlan
from ulna_ros.start_board import ready_nodes

_LOOK_PERIOD = 0.1  # seconds


def announce_when_ready(nodes: Sequence[NodePlan], say: Callable[[str], object]) -> None:
    """Has a thread call `say` with the `ready_message`, once every needed node has started."""
    needed = {node.executable for node in nodes if node.needed}

    def watch() -> None:
        with suppress(OSError):  # the bring-up has ended, and removed the folder
            while not (ready := ready_nodes(nodes[0].start_board)).keys() >= needed:
                time.sleep(_LOOK_PERIOD)
            say(ready_message(nodes, ready.get("web_viewer", ""), os.environ))

    threading.Thread(target=watch, daemon=True).start()


def ready_message(nodes: Sequence[NodePlan], address: str, environment: Mapping[str, str]) -> str:
    """Returns the lines that say what is up, and what a person can do with it.

    Args:
        nodes: The nodes that have started.
        address: That of the browser's page, or empty if none is served.
        environment: The bring-up's variables, which tell whether the project's scripts started it.
    """
    planned = {node.executable: node for node in nodes}
    bridge, namespace = planned["servo_bridge"].parameters, planned["servo_bridge"].namespace
    drives = {"sim": "simulated", "external": "driven by another program"}
    backend, robot = str(bridge["backend"]), str(bridge["robot"])
    name = "the arm" if "<" in robot else Path(robot).name  # it may be the text of a URDF
    lines = [f"Ready: {name} is up, {drives.get(backend, f'on {backend} servos')}."]
    if backend == "external":
        lines.append("The robot's own driver must be running too, and publishing joint_states.")
    if not bridge["enable"]:
        lines.append("Ulna moves nothing until you enable the arm, which each of these can do.")

    python = "scripts/with-ros python" if "ULNA_ROS" in environment else "python3"
    is_named = namespace != "/"
    remapping = f" --ros-args -r __ns:={namespace}" if is_named else ""
    connect = f"ulna_ros.connect({repr(namespace) if is_named else ''})"
    lines.append("Try next:")
    if "rviz2" in planned:
        lines.append("  In RViz, drag the handle on the tool.")
    if address:
        lines.append(f"  In a browser, drag the arm: {address}")
    lines.append(f"  In another terminal, jog it by keys: {python} -m ulna_ros.jog{remapping}")
    lines.append(f"  In a script, move it: import ulna_ros; robot = {connect}")
    if not (address or "rviz2" in planned):
        lines.append("  To see it, start again with web:=true.")
    return "\n".join([*lines, "Ctrl-C ends the bring-up."])
