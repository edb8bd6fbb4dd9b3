"""How the nodes of one bring-up tell of their start: as files in a folder that they share.

A folder serves `ros2 launch` and `python -m` alike, and costs neither a node of its own. A node
that runs alone has no such folder.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

START_BOARD = "ULNA_START_BOARD"  # the environment variable that names the folder


def post_ready(node: str, address: str = "") -> None:
    """Posts that a node has started, with the address of any web page that it serves."""
    if board := os.environ.get(START_BOARD):
        with suppress(OSError):  # the bring-up has ended, and removed the folder
            (draft := Path(board, f"{node}.draft")).write_text(address)
            draft.replace(draft.with_suffix(".ready"))


def ready_nodes(board: str) -> dict[str, str]:
    """Returns the names of the nodes that have started, each with the address that it posted."""
    return {path.stem: path.read_text() for path in Path(board).glob("*.ready")}


def post_failure(reason: str) -> bool:
    """Posts why a node cannot start, and returns False if another has posted the same already."""
    if board := os.environ.get(START_BOARD):
        name = hashlib.sha256(reason.encode(errors="replace")).hexdigest()
        try:
            Path(board, f"{name}.failed").touch(exist_ok=False)
        except OSError as error:
            return not isinstance(error, FileExistsError)
    return True
