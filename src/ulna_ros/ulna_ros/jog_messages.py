"""Jog commands, as the messages that velocity_controller takes."""

from geometry_msgs.msg import TwistStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

import ulna
from ulna.control.force.commands import ForceCommand
from ulna.geometry import as_offset
from ulna_interfaces.msg import Press
from ulna_ros.conversions import pose_message, twist_message, wrench_message

JOG_TOPICS = {
    "twist_cmd": TwistStamped,
    "cylindrical_cmd": TwistStamped,
    "joint_jog_cmd": JointState,
}


def jog_message(
    command: ulna.Twist | dict[str, float], tool_frame: str
) -> tuple[str, TwistStamped | JointState]:
    """Returns the topic and the message for a twist, or for velocities by joint name."""
    if isinstance(command, dict):
        return "joint_jog_cmd", JointState(name=list(command), velocity=list(command.values()))
    header = Header(frame_id=tool_frame if command.frame == "tool" else "")
    topic = "cylindrical_cmd" if command.frame == "cylindrical" else "twist_cmd"
    return topic, TwistStamped(header=header, twist=twist_message(command.values))


def press_message(command: ForceCommand, tool_frame: str) -> Press:
    """Returns the message for a press or a touch."""
    message, motion = Press(id=command.id, reach=command.reach), command.motion
    if isinstance(motion, ulna.Twist):
        message.twist = jog_message(motion, tool_frame)[1]
    else:
        message.kind = "position" if motion.rotation is None else "pose"
        message.target.pose = pose_message(as_offset(motion.values, "the target"))
    if isinstance(command, ulna.Touch):
        message.touch = command.force
        return message
    message.header.frame_id = tool_frame if command.of_tool else ""
    message.orientation = pose_message(command.frame).orientation
    message.wrench, message.axes = wrench_message(command.wrench), command.axes
    message.speed, message.approach_speed = command.speed, command.approach_speed
    return message
