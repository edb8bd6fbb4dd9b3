"""In CI a skip is a failure, unless it is for something that cannot be installed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HEAD = "import pytest\n"
TESTS = {
    "module": "pytest.importorskip('absent_extra')\ndef test(): pass",
    "helper": "pytest.skip('no data', allow_module_level=True)",
    "body": "def test(): pytest.importorskip('absent_extra')",
    "fixture": "@pytest.fixture\ndef board(): pytest.skip('no toolchain')\ndef test(board): pass",
    "mark": "@pytest.mark.skipif(True, reason='no Chromium')\ndef test(): pass",
    "ros2": "@pytest.mark.skipif(True, reason='the ros2 command is not installed')\ndef test(): pass",
    "network": "def test(): pytest.skip('network namespaces need root and iproute2')",
    "expected": "@pytest.mark.xfail\ndef test(): assert False",
    "sound": "def test(): pass",
}


@pytest.mark.parametrize(
    ("ci", "failing"),
    [("true", {"module", "helper", "body", "fixture", "mark"}), ("", set()), ("false", set())],
)
def test_which_skips_fail(tmp_path, ci, failing):
    shutil.copy(Path(__file__).parents[2] / "conftest.py", tmp_path)
    for name, text in TESTS.items():
        (tmp_path / f"test_{name}.py").write_text(HEAD + text)
    ran = subprocess.run(
        [sys.executable, "-m", "pytest", "-rfE", "--continue-on-collection-errors"],
        cwd=tmp_path,
        env=os.environ | {"CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert set(re.findall(r"^(?:FAILED|ERROR) test_(\w+)\.py", ran.stdout, re.M)) == failing
    assert ran.returncode == int(bool(failing))
    assert f"1 passed, {7 - len(failing)} skipped, 1 xfailed" in ran.stdout
    assert ("failure. Skipped: could not import 'absent_extra'" in ran.stdout) == bool(failing)
