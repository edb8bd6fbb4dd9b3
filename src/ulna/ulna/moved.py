"""Import paths of released modules that now live elsewhere."""

import importlib
import sys

MOVED = {
    "ulna.motion.commands": "ulna.control.commands",
    "ulna.motion.controller": "ulna.control.controller",
    "ulna.motion.limits": "ulna.trajectory.limits",
    "ulna.motion.trajectory": "ulna.trajectory.trajectory",
}


def keep_released_paths() -> None:
    """Makes each old path another name for its module, for imports and for pickles."""
    for old, new in MOVED.items():
        package, _, name = old.rpartition(".")
        module = sys.modules[old] = importlib.import_module(new)
        setattr(importlib.import_module(package), name, module)
