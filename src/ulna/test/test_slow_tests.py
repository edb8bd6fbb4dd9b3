"""The list of slow tests, which `make check` leaves out and `make test` starts with."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = {
    "a": "def test_brief(): pass",
    "b": """import time, pytest
def test_brief(): pass
@pytest.mark.parametrize("path", ["x/y", "z"])
def test_long(path): time.sleep(0.5)
""",
}


def test_a_recorded_test_is_marked_slow_and_its_file_goes_first(tmp_path, monkeypatch):
    def passed(*options):
        plain = ["-p", "xdist.plugin", "--disable-plugin-autoload", "--no-loadscope-reorder"]
        command = [sys.executable, "-m", "pytest", *plain, "-rp", "--dist=loadfile", *options]
        output = subprocess.check_output(command, cwd=tmp_path, text=True)
        return re.findall(r"^PASSED test_(\w)\.py::test_([a-z]+)", output, re.M)

    pytest.importorskip("xdist")
    monkeypatch.delenv(
        "PYTEST_XDIST_WORKER", raising=False
    )  # the runs below are not workers of this one
    shutil.copy(Path(__file__).parents[2] / "conftest.py", tmp_path)
    for name, text in TESTS.items():
        (tmp_path / f"test_{name}.py").write_text(text)
    listing = tmp_path / "slow_tests.txt"
    listing.write_text("test_a.py::test_gone 1\ntest_b.py::test_long 5\n")

    assert passed("-n0", "-m", "not slow") == [("a", "brief"), ("b", "brief")]
    assert [file for file, _ in passed("-n1", "--record-slow")] == ["b", "b", "b", "a"]
    assert "test_b.py::test_long" in listing.read_text() and "gone" not in listing.read_text()
