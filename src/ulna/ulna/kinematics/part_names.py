"""What the names of links and joints say about the parts. URDF has no other way to say it."""

from __future__ import annotations

import re

from ulna.model.joint import Joint

# Each is matched against whole words.
FINGER = r"\w*finger\w*|thumb|index|knuckle"
JAW = rf"{FINGER}|\w*jaws?"
GRIPPER = r"\w*gripper|grip|claws?|clamp|pincers?"
MOVING_SIDE = r"moving|mover|movable|active"
HAND = rf"{GRIPPER}|hand|palm"
STILL_SIDE = r"fixed|static|stator|base|palm|mount|body|housing"
WRIST_MOTION = r"roll|pitch|yaw|rot|rotat\w+|twist|turn|spin|swivel|tilt|pan|lift|level\w*|[xyz]"
WRIST = rf"wrist|{WRIST_MOTION}"
LIMB = r"arm|shoulder|elbow|hip|thigh"
LEG = r"\w*leg|foot|toe|ankle|shank|shin|calf|knee"
ACCESSORY = (
    r"\w*camera|cam|optical|kinect|realsense|lidar|laser|hokuyo|imu|ft|head|neck|eye|screen"
    r"|\w*wheel\w*|caster|rotor|piston|cylinder|balancer|bellows|cable"
    r"|sc"  # Franka's shapes for self-collision
)


def says(pattern: str, *names: str) -> bool:
    """Whether a word of the names fits the pattern. `gripperMover_2` is `gripper` and `mover`."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", " ".join(names))
    return any(re.fullmatch(pattern, word.lower()) for word in words)


def own_name(joint: Joint) -> str:
    """A name such as `wrist_to_gripper` only repeats its links', and says nothing of the joint."""
    return "" if says("to", joint.name) else joint.name


def is_called(pattern: str, joint: Joint) -> bool:
    """Whether the joint, or the link that it moves, has such a word in its name."""
    return says(pattern, own_name(joint), joint.child)


# Names that make a link the evident tool frame, likeliest first.
_TOOLS = ("tcp", "tool0?", "end_?effector|eef?|gripper_frame", "flange")
_RARER_TOOLS = (
    "(tcp|tool|end_?effector|eef?|grasp(ing)?)_?(frame|tip|point|target|cent(er|re))",
    "ee_gripper|grasp|pinch|end_?point",
)
TOOL_FRAMES = tuple(
    re.compile(rf"(^|[_/])({name})(_link)?$", re.IGNORECASE) for name in (*_TOOLS, *_RARER_TOOLS)
)
USUAL_TOOL_FRAMES = TOOL_FRAMES[: len(_TOOLS)]
FLANGE = USUAL_TOOL_FRAMES[-1]
