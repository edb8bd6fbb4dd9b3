"""Makes the arm that a bring-up describes."""

from pathlib import Path

import ulna
from ulna.errors import description_warnings
from ulna_interfaces.srv import GetArm
from ulna_ros.robot import load_arm


def described_arm(description: GetArm.Response) -> ulna.Arm:
    """Returns the arm that get_arm has described.

    It is loaded from the bring-up's own files if they are here and unchanged, or else from its
    URDF. The URDF lacks what a config or an SRDF adds, though the nodes still heed all that.

    Raises:
        DescriptionError: It is a closed chain, and the files are not here or have changed.
    """
    settings = dict(zip(description.setting_names, description.settings, strict=True))
    with description_warnings(lambda _: None):  # the bring-up has given them
        try:
            arm = load_arm(settings, Path(description.folder))
            if arm.model.to_urdf(absolute_meshes=True) == description.urdf:
                return arm
            fault = "they have changed since it started"
        except ulna.UlnaError as error:
            fault = str(error)
        if description.has_loops:
            raise ulna.DescriptionError(f"a closed chain needs the bring-up's files here: {fault}")
        arm = ulna.load(description.urdf, description.base, description.tips, soft_limits=False)
    if description.gripper:
        arm.gripper = ulna.Gripper(description.gripper, *description.gripper_positions)
    return arm
