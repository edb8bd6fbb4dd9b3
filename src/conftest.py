"""What the tests of every package share."""

import gc
import sys
from pathlib import Path

# Each package's tests import the others' helpers. Humble's pytest 6 has no `pythonpath` setting.
sys.path[:0] = [str(folder) for folder in sorted(Path(__file__).parent.glob("*/test"))]


def pytest_runtest_setup():
    """Keeps the garbage collector to what this test makes.

    Walking all that earlier tests have left takes 0.2 s. The nodes in this process stand still
    meanwhile, and a board or a controller that hears nothing for that long stops the arm.
    """
    gc.collect()
    gc.freeze()
