"""Finds the joint that heads a table's column, however its name is spelled there."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from ulna.errors import InputError, listed
from ulna.formats.quantities import plain

JOINT = "joint "  # starts the column name of a joint, which may itself be called x or time


def spelled(name: str) -> str:
    """A name in lower case, with one underscore between words."""
    return re.sub(r"[\s_-]+", "_", plain(name))


def heading_of(joint: str, taken: Collection[str]) -> str:
    """What heads a joint's column: its name, unless that is `taken` or might pass for a formula."""
    return JOINT + joint if spelled(joint) in taken or not joint[:1].isalnum() else joint


def joint_column(joints: Sequence[str], heading: str, *spellings: str) -> str | None:
    """The column name of the joint that has the first of a heading's spellings to fit any."""
    for wanted in spellings:
        if found := [name for name in joints if spelled(name) == wanted]:
            if len(found) > 1:
                raise InputError(f"the column {heading!r} could be any of {listed(found)}")
            return JOINT + found[0]
    return None
