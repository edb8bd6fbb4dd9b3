"""What the tests of every package share."""

import gc
import os
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest

# Each package's tests import the others' helpers. Humble's pytest 6 has no `pythonpath` setting.
sys.path[:0] = [str(folder) for folder in sorted(Path(__file__).parent.glob("*/test"))]

# Prepared shapes go to a cache of this run's own, which the nodes that it starts share.
_CACHE = tempfile.TemporaryDirectory(prefix="ulna-test-cache-")
os.environ["ULNA_CACHE"] = _CACHE.name

# Where pytest-xdist runs tests side by side, BLAS's idle threads would spin on the others' cores.
IN_A_WORKER = "PYTEST_XDIST_WORKER" in os.environ
if IN_A_WORKER:
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

# A test function is slow if its cases together take this many seconds. The file lists each one.
SLOW_SECONDS = 1.0
SLOW_TESTS = Path(__file__).with_name("slow_tests.txt")

# `make test` installs all that the tests need but these. A skip's reason may name one, even in CI.
CANNOT_BE_INSTALLED = ("the ros2 command", "network namespace")


def pytest_addoption(parser):
    parser.addoption(
        "--record-slow",
        action="store_true",
        help=f"rewrite {SLOW_TESTS.name} from this run, which should be of every test",
    )


def pytest_configure(config):
    config.addinivalue_line("markers", f"slow: listed in {SLOW_TESTS.name}; `make check` skips it")
    # Linux shares the processor equally between sessions, and each node of a bring-up has its own.
    # Workers that shared one would starve beside them, and the arms in their tests would stop.
    if hasattr(config, "workerinput"):
        with suppress(PermissionError):  # it leads a process group already
            os.setsid()


def _function_of(nodeid):
    """Names a test by its file and function, as in `test_ik.py::test_limits`."""
    return nodeid.partition("[")[0].rpartition("/")[2]


@pytest.hookimpl(tryfirst=True)  # before -m reads the marks
def pytest_collection_modifyitems(items):
    """Marks the slow tests. Workers take the slowest files first, so that they end together."""
    lines = SLOW_TESTS.read_text().splitlines() if SLOW_TESTS.exists() else []
    slow = dict(line.split() for line in lines if not line.startswith("#"))
    for item in items:
        if _function_of(item.nodeid) in slow:
            item.add_marker("slow")
    if IN_A_WORKER:
        file_seconds = Counter()
        for function, seconds in slow.items():
            file_seconds[function.partition("::")[0]] += float(seconds)
        items.sort(key=lambda item: -file_seconds[_function_of(item.nodeid).partition("::")[0]])


def pytest_terminal_summary(terminalreporter, config):
    if not config.getoption("record_slow") or IN_A_WORKER:
        return
    totals = Counter()
    for outcome in ("", "passed", "failed"):  # set-ups and tear-downs have none
        for report in terminalreporter.getreports(outcome):
            totals[_function_of(report.nodeid)] += report.duration
    lines = ["# The slow tests, and their seconds. Written by: make test ARGS=--record-slow"]
    lines += [f"{name} {t:.0f}" for name, t in sorted(totals.items()) if t >= SLOW_SECONDS]
    SLOW_TESTS.write_text("\n".join(lines) + "\n")


def pytest_runtest_setup():
    """Keeps the garbage collector to what this test makes.

    Walking all that earlier tests have left takes 0.2 s. The nodes in this process stand still
    meanwhile, and a board or a controller that hears nothing for that long stops the arm.
    """
    gc.collect()
    gc.freeze()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    _fail_a_skip_in_ci((yield).get_result())


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    _fail_a_skip_in_ci((yield).get_result())


def _fail_a_skip_in_ci(report):
    """Makes a skipped test or module a failed one, so that a broken install cannot pass."""
    in_ci = os.environ.get("CI", "").lower() not in ("", "0", "false")
    if in_ci and report.skipped and not hasattr(report, "wasxfail"):
        path, line, reason = report.longrepr
        if not any(thing in reason for thing in CANNOT_BE_INSTALLED):
            report.outcome = "failed"
            report.longrepr = f"In CI, this skip is a failure. {reason} ({path}:{line})"
