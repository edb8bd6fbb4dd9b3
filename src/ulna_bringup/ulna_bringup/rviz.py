"""Whether RViz starts, and with which config."""

import os

from ament_index_python.packages import get_packages_with_prefixes

import ulna
from ulna_bringup.scratch import scratch_file
from ulna_hardware.simulated_start import simulated_start
from ulna_viz.rviz_config import write_rviz_config


def wants_rviz(word: str) -> bool:
    """Tells whether RViz is to start, given "true", "false" or "auto".

    Raises:
        InputError: It is asked for, and is not installed.
    """
    installed = word != "false" and "rviz2" in get_packages_with_prefixes()
    if word == "true" and not installed:
        raise ulna.InputError("RViz is not installed; web:=true shows the arm in a browser")
    screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return installed and (word == "true" or bool(screen))


def rviz_config(arm: ulna.Arm, starts_bent: bool, namespace: str, prefix: str) -> str:
    """Writes an RViz config whose camera shows the arm as it starts, and returns its path."""
    q = arm.configuration(simulated_start(arm, bent=True)) if starts_bent else arm.home
    write_rviz_config(path := scratch_file("arm.rviz"), arm, q, namespace, prefix)
    return str(path)
