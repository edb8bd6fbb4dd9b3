"""From the messages of a stream to the commands that they mean, in the base frame."""

from geometry_msgs.msg import PoseStamped, TwistStamped

import ulna
from ulna import geometry
from ulna.control.commands import Track, Twist
from ulna.control.force.commands import REACH, ForceCommand, Press, Touch
from ulna.execution.frame_tracker import FrameTracker
from ulna_interfaces import msg
from ulna_ros.conversions import pose_of, wrench_of, xyz_of, xyzw_of
from ulna_ros.goals import check_amounts

_KINDS = ("pose", "position")


def twist_of(scene: FrameTracker, message: TwistStamped) -> Twist:
    """Returns a message's twist: in the tool's frame if it names that, or else in the base's."""
    frame = message.header.frame_id
    twist = Twist(xyz_of(message.twist.linear), xyz_of(message.twist.angular))
    if twist.is_zero or not frame:
        return twist
    if _is_the_tool(scene, frame):
        return Twist(twist.values[:3], twist.values[3:], "tool")
    R = scene.frame_pose(frame)[:3, :3]
    return Twist(R @ twist.values[:3], R @ twist.values[3:])


def cylindrical_of(message: TwistStamped) -> Twist:
    """Returns a message's twist in cylindrical coordinates. Its frame is ignored."""
    return Twist(xyz_of(message.twist.linear), xyz_of(message.twist.angular), "cylindrical")


def track_of(scene: FrameTracker, kind: str, message: PoseStamped) -> Track:
    """Returns the command to track a message's "pose" or its "position", as `kind` says."""
    whole = kind == "pose"
    pose = pose_of(message.pose) if whole else geometry.pose(xyz_of(message.pose.position))
    if message.header.frame_id:
        pose = scene.frame_pose(message.header.frame_id) @ pose
    return Track(pose if whole else pose[:3, 3])


def press_of(scene: FrameTracker, message: msg.Press) -> ForceCommand:
    """Returns the press or the touch that a message asks for, or raises an InputError."""
    check_amounts(message, "speed", "approach_speed", "reach", "touch")
    twist, wrench = twist_of(scene, message.twist), wrench_of(message.wrench)
    if message.kind and message.kind not in _KINDS:
        raise ulna.UnknownNameError("kind", message.kind, _KINDS)
    if message.kind and not twist.is_zero:
        raise ulna.InputError("give a twist or a target, not both")
    if message.touch and (wrench.any() or message.axes):
        raise ulna.InputError("a touch holds no force, so it takes no wrench or axes")
    command: ForceCommand
    if message.touch:
        command = Touch(twist, message.touch, reach=message.reach or REACH)
    else:
        amounts = {name: getattr(message, name) for name in ("speed", "approach_speed", "reach")}
        command = Press(
            wrench,
            track_of(scene, message.kind, message.target) if message.kind else twist,
            axes=list(message.axes),
            frame=_frame_of(scene, message),
            **{name: amount for name, amount in amounts.items() if amount},
        )
    command.id = message.id
    return command


def _frame_of(scene: FrameTracker, message: msg.Press) -> str | geometry.Array:
    name, xyzw = message.header.frame_id, xyzw_of(message.orientation)
    turn = geometry.pose(quaternion=xyzw) if any(xyzw[:3]) else geometry.pose()
    if _is_the_tool(scene, name) and not any(xyzw[:3]):
        return "tool"
    return scene.frame_pose(name) @ turn if name else turn


def _is_the_tool(scene: FrameTracker, frame: str) -> bool:
    return frame in (scene.arm.tip, scene.prefix + scene.arm.tip)
