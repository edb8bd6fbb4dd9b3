"""Why a move failed, as a pendant says it to a person.

A planner's message is for a log, and has a step's number and coordinates in metres. Here the path
is on the screen, so the reason and what to try are enough.
"""

from __future__ import annotations

import re

from ulna.execution.protocol import Ending
from ulna.statuses import MoveStatus

AROUND = "Move here, avoiding obstacles"
_PLACE = re.compile(r"step (?P<step>\d+) \([^)]*\)(?:, (?P<share>\d+)% along, at \([^)]*\) m)?: ")


def of_move(failure: Ending) -> str:
    """The sentence for a failed move to the target or to a pose."""
    return f"The arm did not get there: {_reason(failure)}.{_advice(failure)}"


def of_chase(failure: Ending) -> str:
    """The sentence for an arm that stopped while it was following the target."""
    return f"The arm stopped short of the target: {_reason(failure)}.{_advice(failure)}"


def of_gripper(failure: Ending) -> str:
    """The sentence for a failed move of the gripper alone."""
    return f"The gripper did not get there: {_reason(failure)}."


def of_program(failure: Ending) -> str:
    """The sentence for a list of steps that failed, which names the step."""
    place = _PLACE.search(failure.message)
    where = f"at step {place['step']}" if place else "to finish"
    return f"The program failed {where}: {_reason(failure)}."


def sentence(text: str) -> str:
    """The text with a capital and a full stop."""
    return text and f"{text[0].upper()}{text[1:].rstrip('.')}."


def _reason(failure: Ending) -> str:
    if failure.status == MoveStatus.DISABLED:
        return "the arm is stopped"

    def plainly(place: re.Match[str]) -> str:
        return "on the way, " if place["share"] else ""

    return _PLACE.sub(plainly, failure.message).rstrip(".")


def _advice(failure: Ending) -> str:
    is_in_the_way = failure.status == MoveStatus.COLLISION and "% along" in failure.message
    return f' Try "{AROUND}".' if is_in_the_way else ""
