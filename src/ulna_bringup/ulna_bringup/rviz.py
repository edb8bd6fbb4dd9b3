"""Whether RViz starts, and with which config."""

import os

from ament_index_python.packages import get_packages_with_prefixes

import ulna
from ulna_bringup.scratch import scratch_file
from ulna_viz.framing import write_rviz_config


def wants_rviz(word: str) -> bool:
    installed = word != "false" and "rviz2" in get_packages_with_prefixes()
    if word == "true" and not installed:
        raise ulna.InputError("RViz is not installed; web:=true shows the arm in a browser")
    screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return installed and (word == "true" or bool(screen))


def rviz_config(arm: ulna.Arm, namespace: str, prefix: str) -> str:
    write_rviz_config(path := scratch_file("arm.rviz"), arm, namespace, prefix)
    return str(path)
