"""Runs planned nodes as child processes, where launch_ros is absent."""

import contextlib
import json
import os
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from ament_index_python.packages import get_package_prefix

import ulna
from ulna_bringup.plan import NodePlan
from ulna_ros.node import CANNOT_START

GRACE_SECONDS = 5.0

Processes = dict[str, subprocess.Popen[bytes]]


@contextlib.contextmanager
def running(nodes: Sequence[NodePlan]) -> Iterator[Processes]:
    """Start the nodes, and end them all on the way out. Yields those that are needed."""
    needed: Processes = {}
    optional: Processes = {}
    try:
        for node in nodes:
            (needed if node.needed else optional)[node.executable] = _start(node)
        yield needed
    finally:
        for process in (needed | optional).values():
            process.terminate()
        for process in (needed | optional).values():
            try:
                process.communicate(timeout=GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def restart_ended(nodes: Sequence[NodePlan], processes: Processes) -> None:
    for node in nodes:
        if node.needed and (status := processes[node.executable].poll()) is not None:
            if status == CANNOT_START:
                raise ulna.UlnaError(f"{node.executable} cannot start, so the bring-up ends")
            processes[node.executable].communicate()
            process = processes[node.executable] = _start(node)
            print(f"{node.executable} ended ({status}); restarted (pid {process.pid})", flush=True)


def check_alive(processes: Processes) -> None:
    for name, process in processes.items():
        if (status := process.poll()) is not None:
            how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            raise ulna.UlnaError(f"{name} {how}, so the bring-up ends")


def _start(node: NodePlan) -> subprocess.Popen[bytes]:
    # In a session of its own, a node misses the terminal's Ctrl-C and is ended from here.
    environment = os.environ | node.environment
    return subprocess.Popen(
        _command(node), stdin=subprocess.PIPE, env=environment, start_new_session=True
    )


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
