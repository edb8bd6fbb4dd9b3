"""Makes splines of points that come one to a row, as in a waypoint file or a list of messages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ulna.errors import InputError
from ulna.motion.steps import JointSpline, Spline, Step

_SHARED = ("speed", "speed_scale", "tolerance")  # by all the points of a spline


class StepList:
    """Gathers steps. A spline of one point extends the spline before it, where it can.

    A point begins a new spline if it is of the other class, or if it states another speed,
    speed_scale or tolerance than the first point of that spline did. The last point's blend counts.

    Attributes:
        first_rows: For each step, the index of the row that it begins in.
    """

    def __init__(self) -> None:
        self.first_rows: list[int] = []
        self._groups: list[list[Step]] = []
        self._is_open = False

    def add(self, step: Step, begins: bool = False, ends: bool = False) -> None:
        """Adds a row's step.

        It raises an InputError if a point's time does not suit those before it.

        Args:
            begins, ends: It extends no spline; no later point extends it.
        """
        may_extend, self._is_open = self._is_open and not begins, not ends
        if not (may_extend and _extends(self._groups[-1][0], step)):
            rows_so_far = self.first_rows[-1] + len(self._groups[-1]) if self._groups else 0
            self.first_rows.append(rows_so_far)
            self._groups.append([step])
            return
        before, now = _time_of(self._groups[-1][-1]), _time_of(step)
        if before is None or now is None:
            if before is not now:
                raise InputError("either every point of a spline has a time, or none has")
        elif now <= before:
            raise InputError(f"a spline's times must rise, but {now:g} s comes after {before:g} s")
        self._groups[-1].append(step)

    @property
    def steps(self) -> list[Step]:
        """The steps so far: one for each spline, and one for each other row."""
        return [_joined(group) if len(group) > 1 else group[0] for group in self._groups]


def _extends(first: Step, step: Step) -> bool:
    if not isinstance(step, Spline | JointSpline) or type(step) is not type(first):
        return False
    changed = [name for name in _SHARED if getattr(step, name) not in (None, getattr(first, name))]
    if changed and step.times is not None and _time_of(first) is not None:
        # As a new spline, it would count its times from a new start.
        raise InputError(f"a spline with times must state its {changed[0]} in its first point")
    return not changed


def _time_of(point: Any) -> float | None:
    return None if point.times is None else float(point.times[0])


def _joined(points: Sequence[Any]) -> Step:
    first: Spline | JointSpline = points[0]
    times = None if first.times is None else [point.times[0] for point in points]
    if isinstance(first, Spline):
        first = replace(first, targets=[point.targets[0] for point in points])
    else:
        first = replace(first, rows=[point.rows[0] for point in points])
    return replace(first, times=times, blend=points[-1].blend)
