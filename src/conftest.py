"""Lets each package's tests import the others' helpers.

pytest's own `pythonpath` setting would do, but Humble's pytest 6 lacks it.
"""

import sys
from pathlib import Path

sys.path[:0] = [str(folder) for folder in sorted(Path(__file__).parent.glob("*/test"))]
