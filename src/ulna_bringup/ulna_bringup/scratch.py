"""Files that last as long as the bring-up."""

import atexit
import shutil
import tempfile
from pathlib import Path


def scratch_file(name: str) -> Path:
    """Returns a path at which there is nothing yet, in a folder that is removed at exit."""
    folder = tempfile.mkdtemp(prefix="ulna-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder, name)
