"""Runs planned nodes as child processes, where launch_ros is absent."""

import contextlib
import json
import os
import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path

from ament_index_python.packages import get_package_prefix

import ulna
from ulna_bringup.plan import NodePlan

GRACE_SECONDS = 5.0

Processes = dict[str, subprocess.Popen[bytes]]


@contextlib.contextmanager
def running(nodes: Iterable[NodePlan]) -> Iterator[Processes]:
    """Start the nodes, and end them all on the way out. Yields those that are needed."""
    started: Processes = {}
    needed = set()
    try:
        for node in nodes:
            # In a session of its own, a node misses the terminal's Ctrl-C and is ended from here.
            started[node.executable] = subprocess.Popen(
                _command(node),
                stdin=subprocess.PIPE,
                env=os.environ | node.environment,
                start_new_session=True,
            )
            needed |= {node.executable} if node.needed else set()
        yield {name: process for name, process in started.items() if name in needed}
    finally:
        for process in started.values():
            process.terminate()
        for process in started.values():
            try:
                process.communicate(timeout=GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def check_alive(processes: Processes) -> None:
    for name, process in processes.items():
        if (status := process.poll()) is not None:
            how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            raise ulna.UlnaError(f"{name} {how}, so the bring-up ends")


def _command(node: NodePlan) -> list[str]:
    executable = Path(get_package_prefix(node.package), "lib", node.package, node.executable)
    command = [str(executable), *node.arguments, "--ros-args", "-r", f"__ns:={node.namespace}"]
    command += ["--params-file", node.params_file] if node.params_file else []
    for name, topic in node.remappings.items():
        command += ["-r", f"{name}:={topic}"]
    for name, value in node.parameters.items():
        # ROS reads values as YAML, in which JSON's quotes keep a link called 1 a string.
        command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return command
