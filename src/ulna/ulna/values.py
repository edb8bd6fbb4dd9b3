"""Turns what a caller passes into clean numbers, or says what is wrong with it."""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import numpy.typing as npt

from ulna.errors import InputError

Array: TypeAlias = npt.NDArray[np.float64]
Flags: TypeAlias = npt.NDArray[np.bool_]
ArrayLike: TypeAlias = npt.ArrayLike
JointValues: TypeAlias = ArrayLike | Mapping[str, float]  # one for each joint, or some by name

LARGEST = 1e9  # beyond this a double no longer resolves the default tolerances


def as_array(value: object, what: str) -> Array:
    """A contiguous float64 array of any shape, not yet checked for NaN."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiuO" and value is not None:
            aligned = array.flags.aligned
            return array.astype(np.float64, order="C", copy=not aligned)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{what} must be real numbers, not {reprlib.repr(value)}")


def check_finite(array: Array, what: str, columns: Sequence[str] = ()) -> Array:
    """Returns the array, or raises an InputError for an entry that is NaN or too large.

    The message names the first such entry, by its column's name if there is one.
    """
    if array.ndim == 1 and len(array) < 16 and sum(map(abs, array.tolist())) <= LARGEST:
        return array  # for one configuration, this is several times quicker than NumPy
    fine = np.abs(array) <= LARGEST
    if fine.all():
        return array
    index = [int(i) for i in np.argwhere(~fine)[0]]
    value = array[tuple(index)]
    named = f" for {columns[index.pop()]}" if columns else ""
    place = f" at index {', '.join(map(str, index))}" if index else ""
    fault = "NaN" if math.isnan(value) else f"{value:g}, which is too large,"
    raise InputError(f"{what} has {fault}{named}{place}".rstrip(","))


def as_vector(value: object, size: int, what: str) -> Array:
    """A vector of `size` finite numbers, or an InputError that calls the value `what`."""
    array = as_array(value, what)
    if array.shape != (size,):
        raise InputError(f"{what} must be {size} numbers, but has shape {array.shape}")
    return check_finite(array, what)


def as_rows(value: object, columns: Sequence[str], what: str) -> Array:
    """Any number of rows, each with a finite value for each of these names."""
    array = as_array(value, what)
    if array.ndim != 2 or array.shape[1] != len(columns):
        raise InputError(f"{what} must have shape (N, {len(columns)}), not {array.shape}")
    return check_finite(array, what, columns)


def as_wrench(value: object, what: str) -> Array:
    """A force and a moment, from those six numbers or from a force alone."""
    array = as_array(value, what)
    if array.shape not in ((3,), (6,)):
        wanted = "a force (3 numbers) or a force and a moment (6)"
        raise InputError(f"{what} must be {wanted}, but has shape {array.shape}")
    return check_finite(np.append(array, np.zeros(6 - len(array))), what)


def as_direction(value: object, what: str) -> Array:
    """A unit vector, from three numbers or a name such as "z" or "-x"."""
    if isinstance(value, str):
        if value not in ("x", "y", "z", "-x", "-y", "-z"):
            raise InputError(f"{what} must be x, y, z, -x, -y, -z or three numbers, not {value!r}")
        unit = np.zeros(3)
        unit["xyz".index(value[-1])] = -1 if value[0] == "-" else 1
        return unit
    vector = as_vector(value, 3, what)
    length = math.hypot(*vector)
    if length < 1e-12:
        raise InputError(f"{what} is zero, so it has no direction")
    return vector / length


def as_positive(value: object, what: str, *, infinite: bool = False) -> float:
    """A number above zero, finite unless `infinite`, or an InputError that calls it `what`."""
    # The plain type comes first, here and below: asking an abstract one is several times slower.
    if not isinstance(value, (float, numbers.Real)) or not float(value) > 0:
        raise InputError(f"{what} must be a number above zero, not {value!r}")
    if math.isinf(value) and not infinite:
        raise InputError(f"{what} must be finite")
    return float(value)


def as_amount(value: object, what: str) -> float:
    """A finite number that is zero or more."""
    if not isinstance(value, (float, numbers.Real)) or not 0 <= float(value) <= LARGEST:
        raise InputError(f"{what} must be a number from zero up, not {reprlib.repr(value)}")
    return float(value)


def is_zero(value: object) -> bool:
    """Whether it is the number zero, which some amounts may be that are otherwise positive."""
    return isinstance(value, int | float) and value == 0


def as_count(value: object, what: str, least: int = 1) -> int:
    """A whole number of at least `least`, or an InputError that calls it `what`."""
    if not isinstance(value, (int, numbers.Integral)) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def frozen(array: ArrayLike) -> Array:
    """A copy that cannot be changed by accident."""
    copy = np.array(array, dtype=np.float64, order="C")
    copy.flags.writeable = False
    return copy


def length_text(metres: float) -> str:
    """A length for a person to read, in m, mm or µm as suits its size."""
    if abs(metres) >= 1:
        return f"{metres:.2f} m"
    return f"{metres * 1e3:.1f} mm" if abs(metres) >= 1e-4 else f"{metres * 1e6:.1f} µm"


def angle_text(radians: float) -> str:
    """An angle for a person to read, in degrees."""
    degrees = math.degrees(radians)
    return f"{degrees:.1f}°" if abs(degrees) >= 0.1 or degrees == 0 else f"{degrees:.2g}°"
