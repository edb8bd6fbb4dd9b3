"""The quickest way along a path within limits of speed and acceleration, by two passes.

With x = u̇², a joint has the speed q′√x and the acceleration q′ü + q″x. Over a short interval of
width Δ, ü is (x₁ − x₀) / 2Δ, so each joint's acceleration limit bounds x₁ by a straight line in
x₀, and x₀ by one in x₁. A pass backward lowers x to what can still be braked, and a pass forward to
what can be reached. This is the method of Pham and Pham, "A new approach to time-optimal path
parameterization based on reachability analysis" (2018), whose linear programs have a closed form
once x is kept low enough to cruise at.
"""

from __future__ import annotations

import numpy as np

from ulna.motion.cancelling import Cancelled, polled
from ulna.values import Array


def quickest_rates(
    widths: Array,
    slopes: Array,
    bends: Array,
    acceleration: Array,
    caps: Array,
    cancelled: Cancelled,
    at_rest: Array | float = 0.0,
) -> Array:
    """u̇ at the k + 1 points of a grid, from rest to rest.

    Args:
        widths: (k,), of its intervals.
        slopes, bends: (k, n). q′ and q″ in the middle of each.
        acceleration: (k, n). The joints' limits in each.
        caps: (k + 1,). The most that u̇ may be, for whatever other reason.
        at_rest: (k, n). What is added to q′ü + q″u̇² before it is held to its limit. With this, a
            column may be a joint's torque, of which gravity takes a part.
    """
    with np.errstate(divide="ignore"):
        cruising = ((acceleration - np.sign(bends) * at_rest) / np.abs(bends)).min(axis=1)
    x = np.minimum(caps[1:-1] ** 2, np.minimum(cruising[:-1], cruising[1:]))

    # A joint's acceleration is ±(late·x₁ − early·x₀). Where one of the two factors is not
    # positive the joint is turning round, and `cruising` has seen to it.
    along, across = np.abs(slopes) / (2 * widths[:, None]), np.sign(slopes) * bends / 2
    binds = along > np.abs(across)
    early, late = np.where(binds, along - across, 1.0), np.where(binds, along + across, 1.0)
    against = np.sign(slopes) * at_rest  # it hinders speeding up, and helps to brake
    speeding, braking = (np.where(binds, acceleration + d, np.inf) for d in (-against, against))
    backward = _sweep(
        [0.0, *x[::-1].tolist(), 0.0], (late / early)[::-1], (braking / early)[::-1], cancelled
    )
    return np.asarray(np.sqrt(_sweep(backward[::-1], early / late, speeding / late, cancelled)))


def _sweep(caps: list[float], keeps: Array, gains: Array, cancelled: Cancelled) -> list[float]:
    """One pass: each x is at most its cap, and keep × the one before + gain for every joint."""
    x = [caps[0]]
    intervals = zip(caps[1:], keeps.tolist(), gains.tolist(), strict=True)
    for most, own_keeps, own_gains in polled(intervals, cancelled, 2000):
        before = x[-1]
        if most > before:  # otherwise cruising or slowing is enough, and both are allowed
            for keep, gain in zip(own_keeps, own_gains, strict=True):
                if (reached := keep * before + gain) < most:
                    most = reached
        x.append(most)
    return x
