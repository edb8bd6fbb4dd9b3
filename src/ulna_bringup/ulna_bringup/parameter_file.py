"""Checks a ROS parameter file once, before every node would refuse it."""

import re
from pathlib import Path

from rclpy.context import Context

import ulna


def check_parameter_file(path: str) -> None:
    """Has ROS's own parser read the file. That joins no network.

    Raises:
        InputError: The file is missing, or is not a parameter file, or ROS cannot start at all.
    """
    if not Path(path).is_file():
        raise ulna.InputError(f"there is no parameter file {path}")
    context = Context()
    try:
        context.init(args=["--ros-args", "--params-file", path], initialize_logging=False)
    except RuntimeError as error:
        # The parser's words stand between rcl's own and the places in its source.
        reason = re.sub(r"^.*?Error: |\s*, at \S+:\d+", "", str(error), flags=re.DOTALL)
        if "params file" not in str(error):  # such as a bad ROS_DOMAIN_ID
            raise ulna.InputError(f"ROS cannot start: {reason}") from None
        raise ulna.InputError(f"{path} is not a ROS parameter file: {reason}") from None
    context.shutdown()
