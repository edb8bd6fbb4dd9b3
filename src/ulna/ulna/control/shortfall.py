"""What the controller has given up of a command, in words and in figures."""

from __future__ import annotations

from typing import NamedTuple

from ulna.collision.layout import Layout
from ulna.control.commands import Command, Track
from ulna.control.law import ControlLaw, State
from ulna.kinematics.native import Cause, Hindrance
from ulna.statuses import MoveStatus
from ulna.values import angle_text, length_text

# For what is no bound's doing.
_REASONS: dict[int, str] = {
    Cause.SINGULARITY: "it is at the edge of reach, or at a singularity",
    Cause.UNREACHABLE: "no motion of the joints gives that from here",
}
_UNWINDING = "the joints are unwinding, to reach it in another posture"


class Shortfall(NamedTuple):
    """What a step gave up. A target that the tool is merely on its way to is not given up.

    Attributes:
        position: Metres from a tracked position, or m/s of a twist. Zero if none was given up.
        orientation: Radians, or rad/s. Of several goals, each figure is of the worst.
        message: Says so, and why, or else what slowed the motion. Empty if nothing did.
    """

    position: float = 0.0
    orientation: float = 0.0
    message: str = ""


class StepOutcome(NamedTuple):
    """How a step went. Words take longer to find than a step does, so they wait to be asked for.

    Attributes:
        detour: "unwinding" or "singularity", if the joints did that in place of the command.
        bodies: Those of the world that the step was in, if it avoided collisions.
    """

    law: ControlLaw
    state: State
    command: Command | None
    detour: MoveStatus
    bodies: Layout | None

    def shortfall(self) -> Shortfall:
        """What the step gave up, in figures and in words.

        Such as "hand gives up 12.0° of its orientation: wrist_flex is at its limit".
        """
        state, track = self.state, self.command if isinstance(self.command, Track) else None
        links = self.law.links_of(track.links if track else (None,))
        if self.detour and track:
            errors = self.law.tracker(track).errors([track.packed], state.q[None])
            metres = float(errors.position_error[0])
            words = f"{links[0]} is {length_text(metres)} from its position: {_UNWINDING}"
            return Shortfall(metres, 0.0, words)
        if self.detour:
            return Shortfall(message=_REASONS[Cause.SINGULARITY])

        sentences = []
        for lost, text, part in (
            (state.position, length_text, "position" if track else "motion"),
            (state.orientation, angle_text, "orientation" if track else "turn"),
        ):
            if lost:
                amount = text(lost.amount) + ("" if track else "/s")
                reason = self._reason(lost)
                sentences.append(f"{links[lost.goal]} gives up {amount} of its {part}: {reason}")
        if state.pace and not (sentences and (track or state.pace.cause == Cause.UNREACHABLE)):
            sentences.insert(0, self._reason(state.pace))
        metres, radians = (x.amount if x else 0.0 for x in (state.position, state.orientation))
        return Shortfall(metres, radians, "; ".join(filter(None, sentences)))

    def _reason(self, hindrance: Hindrance) -> str:
        if self.bodies and hindrance.cause == Cause.COLLISION:
            pair = self.bodies.names_of((hindrance.culprit, hindrance.other))
            return "{} is near {}".format(*pair)
        words = (bound.explain(hindrance) for bound in self.law.bounds)
        return next(filter(None, words), _REASONS.get(hindrance.cause, ""))
