"""Finds an arm's tip where its description names none."""

from __future__ import annotations

from collections.abc import Sequence

from ulna.errors import DescriptionError, listed
from ulna.kinematics import part_names as names
from ulna.kinematics.limbs import End, Limbs
from ulna.model.tree import Model


def default_tip(model: Model, base: str) -> str:
    """The evident tool frame below `base`, or else the hand or last link of the only arm.

    Raises:
        DescriptionError: Nothing moves, or several links could be meant. It lists them.
    """
    model.path(base, base)
    limbs = Limbs(model, base)
    moved = [link for link, dof in limbs.dof.items() if dof]
    if not moved:
        raise DescriptionError(f"no joint moves below {base}")
    ends = limbs.ends()
    leaves = [link for link in moved if not limbs.below[link]]
    if len(leaves) == 1 and not ends[0].fingers:
        return leaves[0]

    candidates = [tip for end in ends for tip in _tips_of(end, limbs)]
    if len(ends) == 1 and len(candidates) == 1 and _is_tool_frame(candidates[0]):
        return candidates[0]
    if tool := _only_tool_frame(moved, ends, limbs):
        return tool
    if len(candidates) == 1:
        return candidates[0]
    raise DescriptionError(f"say which link is the tip. Candidates: {listed(candidates)}")


def _is_finger(link: str) -> bool:
    return names.says(names.FINGER, link)


def _is_tool_frame(link: str) -> bool:
    return any(pattern.search(link) for pattern in names.USUAL_TOOL_FRAMES)


def _only_tool_frame(links: Sequence[str], ends: Sequence[End], limbs: Limbs) -> str | None:
    """The one link that is named as a tool, though the tree does not lead to it alone."""
    arm_dof = max(limbs.dof[end.link] for end in ends)
    for pattern in names.USUAL_TOOL_FRAMES:
        named = [link for link in links if pattern.search(link)]
        if len(ends) == 1:
            # A tool may carry one more joint, such as a spindle. A flange may be anywhere.
            fewest = arm_dof if pattern is names.FLANGE else arm_dof - 1
            named = [link for link in named if fewest <= limbs.dof[link] <= arm_dof]
        if named:
            return named[0] if len(named) == 1 else None
    return None


def _tips_of(end: End, limbs: Limbs) -> list[str]:
    """The link that stands for a limb's last body. It is several only if it has several tools."""
    body = limbs.body(end.link)
    for pattern in names.TOOL_FRAMES:
        if named := [link for link in body if pattern.search(link)]:
            tools = [link for link in named if not names.says(names.ACCESSORY, link)] or named
            carriers = {link for tool in tools for link in _lineage(tool, end, limbs)[:-1]}
            return [tool for tool in tools if tool not in carriers]
    if end.fingers:  # the hand is the last link that carries them all
        lineages = (_lineage(finger.parent, end, limbs) for finger in end.fingers)
        levels = zip(*lineages, strict=False)
        shared = [level[0] for level in levels if len(set(level)) == 1]
        return ([end.link] + [link for link in shared if not _is_finger(link)])[-1:]
    link = end.link
    while True:
        fixed = [joint.child for joint in limbs.below[link] if not limbs.moves(joint)]
        onward = [child for child in fixed if not names.says(names.ACCESSORY, child)]
        if len(onward) != 1 or (_is_finger(onward[0]) and not _is_finger(link)):
            return [link]
        link = onward[0]


def _lineage(link: str, end: End, limbs: Limbs) -> list[str]:
    """The links of a last body, from its first down to `link`."""
    links = [link]
    while links[-1] != end.link:
        links.append(limbs.above[links[-1]].parent)
    return links[::-1]
