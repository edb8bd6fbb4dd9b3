"""Runs planned nodes as child processes, where launch_ros is absent."""

import contextlib
import json
import os
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from ament_index_python.packages import get_package_prefix

import ulna
from ulna_bringup.plan import NodePlan
from ulna_bringup.reaper import KILL_AFTER_SECONDS, Reaper
from ulna_ros.node import CANNOT_START


class Processes(dict[str, subprocess.Popen[bytes]]):
    """The processes of a bring-up's needed nodes, by name. It also owns those of the others."""

    def __init__(self) -> None:
        super().__init__()
        self._optional: list[subprocess.Popen[bytes]] = []
        self._reaper = Reaper()

    def start(self, node: NodePlan) -> subprocess.Popen[bytes]:
        """Starts a node, in place of any process of its name that has ended."""
        if ended := self.pop(node.executable, None):
            self._release(ended)
        process = _start(node)
        self._reaper.watch(process.pid)
        if node.needed:
            self[node.executable] = process
        else:
            self._optional.append(process)
        return process

    def close(self) -> None:
        """Ends every node, and kills those that are left after `KILL_AFTER_SECONDS` in all."""
        processes = [*self.values(), *self._optional]
        deadline = time.monotonic() + KILL_AFTER_SECONDS
        try:
            for process in processes:
                process.terminate()
            for process in processes:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(deadline - time.monotonic())
        finally:
            for process in processes:
                process.kill()
            for process in processes:
                self._release(process)
            self._reaper.close()

    def _release(self, process: subprocess.Popen[bytes]) -> None:
        self._reaper.forget(process.pid)
        process.wait()
        if process.stdin:
            process.stdin.close()


@contextlib.contextmanager
def running(nodes: Sequence[NodePlan]) -> Iterator[Processes]:
    """Starts the nodes, yields their processes, and ends them all on the way out."""
    with contextlib.closing(Processes()) as processes:
        for node in nodes:
            processes.start(node)
        yield processes


def restart_ended(nodes: Sequence[NodePlan], processes: Processes) -> None:
    """Restarts each needed node that has died.

    Raises:
        UlnaError: One could not start, so that to restart it would not help.
    """
    for node in nodes:
        if node.needed and (status := processes[node.executable].poll()) is not None:
            if status == CANNOT_START:
                # It goes unnamed, since the reason may have been given by another that shares it.
                raise ulna.UlnaError("a node cannot start, so the bring-up ends")
            process = processes.start(node)
            print(f"{node.executable} ended ({status}); restarted (pid {process.pid})", flush=True)


def check_alive(processes: Processes) -> None:
    """Raises an UlnaError if any needed node has ended."""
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
