"""placo as a child process, in the environment that scripts/placo makes for it."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from control_circle import Circle
from ulna.values import Array

WORKSPACE = Path(sys.prefix).parent
ENVIRONMENT, LOG = WORKSPACE / "placo", WORKSPACE / "log" / "placo.log"
CHILD = Path(__file__).with_name("control_placo_child.py")


class Placo:
    """The child works only while this process waits for its answer, so the two take turns."""

    def __init__(self, child: "subprocess.Popen[str]", circle: Circle) -> None:
        self._child = child
        self._ask(
            urdf=circle.urdf,
            tip=circle.arm.tip,
            start=dict(zip(circle.arm.joint_names, circle.start.tolist(), strict=True)),
            dt=circle.dt,
            poses=circle.poses.tolist(),
        )

    def time_lap(self) -> float:
        """The child's own mean CPU microseconds for a step, over one more lap."""
        return float(self._ask(do="time_lap"))

    def position(self) -> Array:
        """Where the timed laps have left the joints."""
        return np.array(self._ask(do="position"))

    def replay(self, laps: int) -> Array:
        """The joints' positions after each step, for a new solver from the start."""
        return np.array(self._ask(do="replay", laps=laps))

    def _ask(self, **request: object) -> Any:
        assert self._child.stdin and self._child.stdout
        print(json.dumps(request), file=self._child.stdin, flush=True)
        if not (answer := self._child.stdout.readline()):
            raise RuntimeError(f"placo's process ended with status {self._child.wait()}")
        return json.loads(answer)


def is_installed() -> bool:
    return (ENVIRONMENT / "done").exists()


@contextmanager
def placo_follower(circle: Circle) -> Iterator[Placo | None]:
    """Gives None if placo is not installed. The child ends when its input is closed."""
    if not is_installed():
        yield None
        return
    # Neither the workspace's modules nor its libraries may reach the child.
    command = [str(ENVIRONMENT / "bin" / "python"), "-I", str(CHILD)]
    variables = {name: value for name, value in os.environ.items() if name != "LD_LIBRARY_PATH"}
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=variables) as child:
        yield Placo(child, circle)
