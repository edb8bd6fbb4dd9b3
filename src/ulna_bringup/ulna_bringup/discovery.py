"""Tells the user when the nodes can be found from other machines.

ROS 2's own `setup.bash` opens discovery to the network, and nothing shows afterwards whether the
user chose that. The bring-up leaves the setting alone: the robot's driver or the user's other
terminals may depend on it.
"""

from collections.abc import Mapping

_OPEN = (
    "Any machine on this network can find and move the arm. "
    "To keep discovery on this one: export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST"
)
_NO_PEERS = "Humble ignores ROS_STATIC_PEERS, so the nodes will not find those machines."


def network_notices(environment: Mapping[str, str]) -> list[str]:
    """Returns the warnings for a user who starts nodes with these environment variables."""
    distribution = environment.get("ROS_DISTRO")
    # Humble knows only this variable. On Iron and Jazzy it overrides the range. Kilted ignores it.
    localhost_only = environment.get("ROS_LOCALHOST_ONLY") == "1"
    if distribution == "humble":
        if not localhost_only:
            return [f"{_OPEN} ROS_LOCALHOST_ONLY=1"]
        return [_NO_PEERS] if environment.get("ROS_STATIC_PEERS") else []
    if localhost_only and distribution in ("iron", "jazzy"):
        return []
    reach = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") or "SUBNET"
    return [_OPEN] if reach in ("SUBNET", "SYSTEM_DEFAULT") else []
