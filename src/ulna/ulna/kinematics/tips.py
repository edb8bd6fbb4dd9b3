"""Finds an arm's tip where its description names none."""

from __future__ import annotations

import re

from ulna.errors import DescriptionError, listed
from ulna.model.tree import Model

# Names that make a link the evident tool frame, likeliest first.
_TOOL_NAMES = ("tcp", "tool0?", "end_?effector|eef?|gripper_frame", "flange")


def default_tip(model: Model, base: str) -> str:
    """The only leaf that can move relative to `base`, or else the evident tool frame."""
    model.path(base, base)
    moved: dict[str, bool] = {}  # whether it is a leaf
    for joint in model.joints_below(base):
        if joint.parent in moved:
            moved[joint.parent] = False
        if joint.moves or joint.parent in moved:
            moved[joint.child] = True
    leaves = [link for link, is_leaf in moved.items() if is_leaf]
    if not leaves:
        raise DescriptionError(f"no joint moves below {base}")
    if len(leaves) == 1:
        return leaves[0]
    for pattern in _TOOL_NAMES:
        named = [link for link in moved if re.search(rf"(^|_)({pattern})(_link)?$", link.lower())]
        if len(named) == 1:
            return named[0]
        if named:
            leaves = list(dict.fromkeys(named + leaves))
            break
    raise DescriptionError(f"say which link is the tip. Candidates: {listed(leaves)}")
