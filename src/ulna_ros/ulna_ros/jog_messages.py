"""Jog commands, as the messages that velocity_controller takes."""

from geometry_msgs.msg import TwistStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

import ulna
from ulna_ros.conversions import twist_message

JOG_TOPICS = {
    "twist_cmd": TwistStamped,
    "cylindrical_cmd": TwistStamped,
    "joint_jog_cmd": JointState,
}


def jog_message(
    command: ulna.Twist | dict[str, float], tool_frame: str
) -> tuple[str, TwistStamped | JointState]:
    """The topic and the message for a twist, or for velocities by joint name."""
    if isinstance(command, dict):
        return "joint_jog_cmd", JointState(name=list(command), velocity=list(command.values()))
    header = Header(frame_id=tool_frame if command.frame == "tool" else "")
    topic = "cylindrical_cmd" if command.frame == "cylindrical" else "twist_cmd"
    return topic, TwistStamped(header=header, twist=twist_message(command.values))
