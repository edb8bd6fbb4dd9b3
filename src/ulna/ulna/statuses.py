"""The words by which plans, moves and streams say how they went.

Each status is an enum member and a string at once, so `plan.status == "collision"` and
`plan.status is PlanStatus.COLLISION` are the same test. IK's own statuses are `ulna.Status`.
"""

from __future__ import annotations

from enum import Enum
from typing import Any


class Word(str, Enum):
    """An enum whose members compare, hash and print as their strings do."""

    __str__, __repr__, __format__ = str.__str__, str.__repr__, str.__format__  # type: ignore[assignment]

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return type(self), (self.value,)


class PlanStatus(Word):
    """How planning a motion, or searching for a path, has ended."""

    SOLVED = "solved"
    """There is a plan or a path."""
    OUT_OF_REACH = "out_of_reach"
    """No configuration of the arm meets a target, or a point on the way to one."""
    JOINT_LIMITS = "joint_limits"
    """A joint or a linkage would have to pass one of its limits."""
    SINGULARITY = "singularity"
    """The path meets a singularity, past which the joints would have to jump."""
    COLLISION = "collision"
    """The arm would hit itself or an obstacle, or the caller's own check vetoed the path."""
    START_COLLIDES = "start_collides"
    """`find_path` was asked to start where the arm touches something."""
    GOAL_COLLIDES = "goal_collides"
    """`find_path` was asked to end where the arm touches something."""
    OUTSIDE_CONE = "outside_cone"
    """`find_path` was asked to start or end with the tool's axis outside its cone."""
    REFUSED = "refused"
    """A free move starts or ends with the tool's axis outside its cone."""
    NOT_CONVERGED = "not_converged"
    """No answer was found, though one may exist."""
    TIMED_OUT = "timed_out"
    """The search for a way round the obstacles ran out of time."""
    TOO_FAST = "too_fast"
    """A spline's times ask for more than the joints' limits allow."""
    OVERLOADED = "overloaded"
    """A joint cannot hold the arm and its payload within its effort limit."""
    MISSED = "missed"
    """The fingers of a `Grasp` would meet nothing."""
    CANCELLED = "cancelled"
    """The caller's `cancelled` function ended the planning."""


class MoveStatus(Word):
    """How a running arm's move has ended, or what holds a stream of commands back.

    A move that has no plan ends with the member that equals its `PlanStatus`. A word that is no
    member, as from a node of a later version, is kept as it came, under the name `UNKNOWN`.
    """

    NONE = ""
    """The move is not done yet, or nothing holds the stream back. It is false."""

    # Successes.
    ARRIVED = "arrived"
    """The measured joints are at the goal."""
    HOLDING = "holding"
    """A gripper has closed on something."""
    CLOSED = "closed"
    """A gripper's jaws met before it reached its goal."""
    PLANNED = "planned"
    """There is a plan, and only that was asked for."""
    CONTACT = "contact"
    """A touch has met something."""
    ENDED = "ended"
    """A trajectory ran to its end, or its owner gave the joints up."""

    # Failures of planning.
    OUT_OF_REACH = "out_of_reach"
    """The arm cannot reach a target."""
    JOINT_LIMITS = "joint_limits"
    """A joint or a linkage would have to pass one of its limits."""
    SINGULARITY = "singularity"
    """The arm meets a singularity, which includes the edge of its reach."""
    COLLISION = "collision"
    """The arm would hit itself or an obstacle."""
    NOT_CONVERGED = "not_converged"
    """No plan was found, though one may exist."""
    TIMED_OUT = "timed_out"
    """The search for a way round the obstacles ran out of time."""
    TOO_FAST = "too_fast"
    """A spline's times ask for more than the joints' limits allow."""
    OVERLOADED = "overloaded"
    """A joint cannot hold the arm and its payload within its effort limit."""

    # Failures at any time.
    REFUSED = "refused"
    """The request makes no sense, or cannot be served as things stand."""
    MISSED = "missed"
    """The fingers met nothing."""
    CANCELLED = "cancelled"
    """Whoever asked for the move called it off."""
    DISPLACED = "displaced"
    """A newer command took the arm."""
    DISABLED = "disabled"
    """The arm was stopped, or is not enabled."""
    STALLED = "stalled"
    """The joints stopped making progress."""
    LATE = "late"
    """The joints did not arrive in the time that a trajectory goal allowed."""
    SILENT = "silent"
    """A node, or the measurements of the joints, have not been heard in time."""

    # What slows a stream.
    SPEED_LIMIT = "speed_limit"
    """A joint is at its full speed."""
    ACCELERATION_LIMIT = "acceleration_limit"
    """A joint cannot change its speed any faster."""
    POSITION_LIMIT = "position_limit"
    """A joint or a linkage is at the end of its range."""
    UNREACHABLE = "unreachable"
    """The arm lacks the joints for the motion that is asked."""
    UNWINDING = "unwinding"
    """The joints are on their way to another posture, from which the target can be reached."""
    LAGGING = "lagging"
    """A joint trails its command, which waits for it."""
    SPEED_SCALING = "speed_scaling"
    """The robot's own speed slider is below full speed."""
    NO_JOINT_STATES = "no_joint_states"
    """Commands are ignored, since it is not known where the joints are."""

    # What ends a press or a touch.
    NO_CONTACT = "no_contact"
    """The tool met nothing within its reach."""
    FORCE_LIMIT = "force_limit"
    """The force or the moment passed the sensor's limit."""
    NO_WRENCH = "no_wrench"
    """The force sensor is silent."""
    UNSTEADY = "unsteady"
    """The force will not settle."""

    @classmethod
    def _missing_(cls, value: object) -> MoveStatus | None:
        # A move must end, and say why, even if it cannot name the reason itself.
        if not isinstance(value, str):
            return None
        unknown = str.__new__(cls, value)
        unknown._name_, unknown._value_ = "UNKNOWN", str(value)
        return unknown


class PressState(Word):
    """How far a `Press` or a `Touch` has got."""

    NONE = ""
    """None has begun. It is false."""
    APPROACHING = "approaching"
    """The tool does not exert its force yet. A touch is always in this state."""
    SLIDING = "sliding"
    """The force is reached, and the other axes are on their way."""
    HOLDING = "holding"
    """The force is reached, and the other axes have arrived."""
