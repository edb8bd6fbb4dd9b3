"""What the tests of every package share."""

import gc
import os
import sys
import tempfile
from pathlib import Path

import pytest

# Each package's tests import the others' helpers. Humble's pytest 6 has no `pythonpath` setting.
sys.path[:0] = [str(folder) for folder in sorted(Path(__file__).parent.glob("*/test"))]

# Prepared shapes go to a cache of this run's own, which the nodes that it starts share.
_CACHE = tempfile.TemporaryDirectory(prefix="ulna-test-cache-")
os.environ["ULNA_CACHE"] = _CACHE.name

# `make test` installs all that the tests need but these. A skip's reason may name one, even in CI.
CANNOT_BE_INSTALLED = ("the ros2 command", "network namespace")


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
