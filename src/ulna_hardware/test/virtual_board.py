"""The real firmware on a simulated Uno, for tests."""

import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
SCRIPT = ROOT / "scripts" / "virtual-board"


def wait_for(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)
    return result


def require_toolchain():
    needed = ("/usr/include/simavr/sim_avr.h", "/usr/share/arduino/hardware/arduino/avr")
    if not (shutil.which("avr-g++") and all(Path(path).exists() for path in needed)):
        pytest.skip("no AVR toolchain or simavr; `scripts/firmware simulator` installs them")


class VirtualBoard:
    def __init__(self, folder, arguments):
        self.port = str(folder / "board")
        self._log = folder / "pulses.txt"
        # Without patience, a pause of the test's own process would trip the firmware's watchdog.
        self._arguments = [str(argument) for argument in ("--patience", 1, *arguments)]
        self._earlier = []
        self.process = None

    def pulses(self):
        """(seconds, pin, microseconds) of every pulse so far. The time runs on across a replug."""
        lines = self._log.read_text().split("\n")[:-1] if self._log.exists() else []
        start = self._earlier[-1][0] if self._earlier else 0
        rows = map(str.split, lines)
        return self._earlier + [(start + float(t), int(pin), int(width)) for t, pin, width in rows]

    def widths(self, pin):
        return [width for _, on, width in self.pulses() if on == pin]

    def last(self, pin):
        return (self.widths(pin) or [None])[-1]

    def reset(self):
        """A brown-out of the Uno. A PCA9685 keeps running."""
        self.process.send_signal(signal.SIGUSR1)

    def switch_pca9685(self):
        """Cuts its power, or restores it."""
        self.process.send_signal(signal.SIGUSR2)

    def unplug(self):
        if self.process:
            self.process.terminate()
            self.process.wait(10)

    def replug(self):
        self.unplug()
        self._earlier = self.pulses()
        self._log.unlink(missing_ok=True)
        command = [SCRIPT, "--link", self.port, "--pulses", self._log, *self._arguments]
        self.process = subprocess.Popen(command, cwd=self._log.parent)
        wait_for(lambda: Path(self.port).exists() or self.process.poll() is not None, 120)
        assert self.process.poll() is None, "scripts/virtual-board did not start"


@contextmanager
def virtual_board(tmp_path, *extra_args):
    require_toolchain()
    board = VirtualBoard(tmp_path, extra_args)
    try:
        board.replug()
        yield board
    finally:
        board.unplug()
