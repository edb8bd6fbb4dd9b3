"""No node outlives its bring-up by more than seconds, however it hangs."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import hangs
import ros_harness  # noqa: F401  (it keeps the traffic on this machine)
from ulna_bringup.reaper import KILL_AFTER_SECONDS, Reaper

MODULE = [sys.executable, "-m", "ulna_bringup"]
LAUNCH = ["ros2", "launch", "ulna_bringup", "arm.launch.py"]
needs_ros2 = pytest.mark.skipif(
    not shutil.which("ros2"), reason="the ros2 command is not installed"
)
PLACES = {
    "fk_publisher": "import",
    "ik_server": "create",
    "motion_server": "callback",
    "velocity_controller": "stopped",
    "target_marker": "exit",
    "servo_bridge": "destroy",
}
SITECUSTOMIZE = """
import os, sys, hangs
if place := {places!r}.get(os.path.basename(sys.orig_argv[1])):
    hangs.arrange(place, {folder!r})
"""
HUNG_COMMAND = """
import sys, hangs
from ulna_bringup.command import run_command

folder = sys.argv.pop()
run_command("hanger", lambda _: hangs.deadlock(folder), interrupted=0)
"""


@contextlib.contextmanager
def hung(command, places, folder, count):
    """A command's process and the ids of all its family, once `count` of them are ready to hang."""
    (folder / "sitecustomize.py").write_text(
        SITECUSTOMIZE.format(places=places, folder=str(folder))
    )
    paths = [folder, Path(hangs.__file__).parent, os.environ.get("PYTHONPATH", "")]
    process = subprocess.Popen(
        command,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))},
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        # A shell that ran the tests in the background would have had SIGINT ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    pids = []
    try:
        assert hangs.comes_true(lambda: len(hangs.announced(folder)) == count, 120)
        pids = hangs.family(process.pid)
        yield process, pids
    finally:
        hangs.kill(pids or hangs.family(process.pid))
        process.wait()


@pytest.mark.parametrize("signals", ["SIGINT", "SIGINT SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
@pytest.mark.parametrize(
    "command",
    [pytest.param(MODULE, id="module"), pytest.param(LAUNCH, id="launch", marks=needs_ros2)],
)
def test_six_hung_nodes_are_gone_within_one_grace_time(command, signals, tmp_path):
    arguments = ["robot:=scara", f"namespace:=hung_{os.getpid()}"]
    with hung([*command, *arguments], PLACES, tmp_path, len(PLACES)) as (process, pids):
        deadline = time.monotonic() + KILL_AFTER_SECONDS + hangs.SLACK
        for name in signals.split():
            process.send_signal(getattr(signal, name))
            time.sleep(0.5)
        hangs.comes_true(lambda: not hangs.alive(pids), deadline - time.monotonic())
        assert not hangs.alive(pids)
        if "SIGINT" in signals:
            assert process.wait() == 0


def test_a_command_that_hangs_itself_is_killed(tmp_path):
    with hung([sys.executable, "-c", HUNG_COMMAND, tmp_path], {}, tmp_path, 1) as (process, _):
        process.send_signal(signal.SIGINT)
        assert process.wait(KILL_AFTER_SECONDS + 2 + hangs.SLACK) == -signal.SIGKILL


def test_the_reaper_asks_first_and_spares_what_it_was_told_to_forget():
    with contextlib.ExitStack() as stack:
        watched, forgotten = (subprocess.Popen(["sleep", "60"]) for _ in range(2))
        with contextlib.closing(Reaper()) as reaper:
            for process in (forgotten, watched):
                stack.enter_context(process)
                stack.callback(process.kill)
                reaper.watch(process.pid)
            reaper.forget(forgotten.pid)
        assert watched.wait(KILL_AFTER_SECONDS) == -signal.SIGTERM
        with pytest.raises(subprocess.TimeoutExpired):
            forgotten.wait(0.5)
