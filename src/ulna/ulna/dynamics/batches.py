"""Runs an algorithm of dynamics on one state or on many, in the layout that it is quickest in."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from ulna.dynamics.bodies import BodyTree, LoadLike
from ulna.dynamics.newton_euler import Postures
from ulna.errors import InputError
from ulna.kinematics import Kinematics
from ulna.values import Array, JointValues, as_array, check_finite

_CHUNK = 4096  # states at a time, which bounds the memory that a batch takes
_WORKING_BYTES = 4096  # for each state: more than the algorithms hold at once
_SHORT_BUFFER = 64  # elements


def for_each_state(
    solve: Callable[..., Array],
    arm: Kinematics,
    load: LoadLike,
    q: JointValues,
    **rates: JointValues,
) -> Array:
    """Calls `solve` with the `Postures` of q, and with each of the `rates` as (n, N).

    The algorithms have the states along the last axis, and the result has them along the first.
    """
    bodies = BodyTree.of(arm, arm.other_positions(q)).holding(load)
    arrays = _states(arm, q, **rates)
    rows = [array.reshape(-1, arm.dof) for array in arrays]
    if not (count := len(rows[0])):
        raise InputError("the batch has no rows")
    parts = []
    with _without_needless_copies(min(count, _CHUNK)):
        for first in range(0, count, _CHUNK):
            positions, *others = (each[first : first + _CHUNK].T.copy() for each in rows)
            parts.append(solve(Postures(bodies, positions), *others))
    whole = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
    return np.moveaxis(whole, -1, 0).reshape(*arrays[0].shape[:-1], *whole.shape[:-1])


def _states(arm: Kinematics, q: JointValues, **rates: JointValues) -> Sequence[Array]:
    """Checked, and all of one shape: (n,), or (…, n)."""
    arrays = []
    for name, values in {"q": q, **rates}.items():
        if isinstance(values, Mapping) or (array := as_array(values, name)).ndim < 2:
            array = arm.configuration(values) if name == "q" else arm.rates(values, name)
        elif array.shape[-1] != arm.dof:
            raise InputError(f"{name} must have {arm.dof} columns, but has shape {array.shape}")
        arrays.append(check_finite(array, name, arm.joint_names))
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = ", ".join(f"{n} {x.shape}" for n, x in zip(("q", *rates), arrays, strict=True))
        raise InputError(f"the batches differ in length: {shapes}") from None


@contextmanager
def _without_needless_copies(count: int) -> Iterator[None]:
    """Avoids two costs that would together double that of `count` states."""
    # Linux's allocator hands freed memory back to the system, and has it cleared again for the
    # next line of arithmetic, until it has once seen a larger block.
    np.empty(count * _WORKING_BYTES, np.uint8)
    # NumPy copies rows that are shorter than its buffer into that, before it broadcasts them.
    usual = np.setbufsize(_SHORT_BUFFER)
    try:
        yield
    finally:
        np.setbufsize(usual)
