"""Finds where a simulated arm starts, and keeps none of the meshes that this takes."""

import copy
import gc

import ulna
from ulna.motion.bent_start import bent_positions, is_stretched_at_home
from ulna.motion.start import starting_positions, starts_at_home


def simulated_start(arm: ulna.Arm, bent: bool = False) -> dict[str, float]:
    """The arm's `starting_positions` or its `bent_positions`, in radians and metres."""
    if starts_at_home(arm) and not (bent and is_stretched_at_home(arm)):
        return dict(arm.model.home)
    # A shallow copy would share the obstacles, and each of those keeps its mesh once it is read.
    start = (bent_positions if bent else starting_positions)(copy.deepcopy(arm))
    gc.collect()  # the copy and its collider refer to each other
    return start
