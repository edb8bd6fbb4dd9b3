"""An owner's way to the arm: who has it, whether it may move, and what follows trajectories."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ulna.execution.foreign.controllers import Controllers
from ulna.execution.foreign.gripper_action import GripperActionTenure
from ulna.execution.foreign.observed import ObservedTenure
from ulna.execution.joints import MeasuredJoints
from ulna.execution.leased import LeasedTenure
from ulna.execution.progress import tolerance_scale
from ulna.execution.protocol import OUTSIDER, Ending, Lease, Outbox, Report
from ulna.execution.tenure import Tenure
from ulna.statuses import MoveStatus
from ulna.trajectory.limits import Defaults, MotionLimits
from ulna.values import Array

_SLIP = 0.02  # radians


class ArmLink:
    """An owner's access to the arm. An owner is whatever moves it, such as a node.

    It knows who has the joints and whether the arm is enabled, and gives out a `Tenure`: the right
    to move some joints. Until it hears a follower of Ulna's own, it takes the arm to be enabled,
    and driven by another program's controller.

    Args:
        node: This owner's name.
        controllers: Those of another program, if there are any.
        unique: Gives rising numbers that outlive a restart, for claims.

    Attributes:
        on_interruption: Told when the arm is "disabled", or this owner is "displaced".
        message: What the bridge last said.
    """

    def __init__(
        self,
        node: str,
        joints: MeasuredJoints,
        outbox: Outbox,
        controllers: Controllers,
        defaults: Defaults | None = None,
        unique: Callable[[], int] = time.time_ns,
    ) -> None:
        self.node, self.joints, self.arm, self.clock = node, joints, joints.arm, joints.clock
        self.defaults, self.enabled, self.message = defaults, True, ""
        self.on_interruption: Callable[[Ending], None] = lambda _: None
        self._outbox, self._unique, self._top_claim, self._last_claim = outbox, unique, (0, ""), 0
        self._report: Report | None = None
        self._last_outsider = 0
        self._tenures: list[Tenure] = []
        self._grips: dict[str, float] = {}  # where a finger of another's met its object
        self.controllers = controllers
        controllers.on_outsider, controllers.on_contest = self._give_way, self._contest

    @property
    def leases(self) -> bool:
        """Whether a follower of Ulna's own has been heard."""
        return self._report is not None

    @property
    def busy(self) -> bool:
        """Whether `tick` has anything to do."""
        return bool(self._tenures)

    @property
    def needs_each_state(self) -> bool:
        """Whether it has some joints, or must watch another program's controller move the arm."""
        return self.busy or not (
            self.leases or self.controllers.observer(self.arm.joint_names).resting
        )

    @property
    def holding(self) -> set[str]:
        """The joints of the grippers that hold something."""
        if self._report:
            return set(self._report.holding)
        # A finger that has moved since has lost its object, or has let it go.
        return {
            name
            for name, q in self._grips.items()
            if abs(self.joints.positions[name] - q) < _SLIP * tolerance_scale(self.arm, [name])[0]
        }

    @property
    def measures(self) -> bool:
        """Whether the joints are really measured. Hobby servos only repeat their commands."""
        return self._report is None or self._report.measured

    def note_grip(self, names: Sequence[str]) -> None:
        """Notes that these fingers, driven by another program, have closed on something."""
        self._grips |= {name: self.joints.positions[name] for name in names}

    def fault(self, names: Sequence[str]) -> Ending | None:
        """Returns what is known to keep another program's controller from moving these joints."""
        return None if self._report else self.controllers.fault(names)

    def suspicion(self) -> str:
        """Returns a sentence on what may be wrong with that controller, for a move that stalled."""
        return "" if self._report else self.controllers.suspicion()

    def disturbs(self, names: Sequence[str], others: Sequence[str]) -> bool:
        """Tells whether to move the one set of joints would disturb the other."""
        if not set(names).isdisjoint(others):
            return True
        return not self._report and self.controllers.owner(names) == self.controllers.owner(others)

    def take(self, names: Sequence[str], max_lead: float, tolerance: float) -> Tenure:
        """Asks for some joints. Those of the arm are claimed from every other owner.

        `max_lead` and `tolerance` are radians, as in a `Lease`.
        """
        names = tuple(names)
        # The clock keeps a restarted node from counting from zero; the count copes with skew.
        claim = self._last_claim = max(self._top_claim[0] + 1, self._last_claim + 1, self._unique())
        if self._touches_arm(names):
            self._top_claim = claim, self.node
            self._outbox.send_claim(self.node, claim)
        self._hand_over(
            Ending(MoveStatus.DISPLACED, "a newer goal took the arm"), names, at_once=True
        )

        tenure: Tenure
        outbox, controllers = self._outbox, self.controllers
        limits = MotionLimits.of(self.arm.model, names, self.defaults)
        if report := self._report:
            lease = Lease(self.node, claim, report.epoch, names, 0.0, False, max_lead, tolerance)
            tenure = LeasedTenure(limits, lease, report, outbox, self.clock, self.joints.max_age)
        elif (owner := controllers.owner(names) or "") in controllers.grippers:
            tenure = GripperActionTenure(owner, controllers.grippers[owner], self.joints, limits)
        else:
            observer, explain = controllers.observer(names), partial(self.fault, names)
            observer.update()
            shares = not self._touches_arm(names) and self.disturbs(names, self.arm.joint_names)
            neighbour = controllers.observer(self.arm.joint_names) if shares else None
            tenure = ObservedTenure(self.node, observer, explain, max_lead, tolerance, neighbour)
        self._tenures.append(tenure)
        return tenure

    def position(self, names: Sequence[str]) -> Array:
        """Returns where a motion of these joints would start, if they rested where they are."""
        if self._report and self.enabled and self._report.commands.keys() >= set(names):
            return np.array([self._report.commands[name] for name in names])
        return self.controllers.observer(names).start()

    def commanded(self) -> Array | None:
        """Returns where Ulna tells the arm's joints to be just now, or None if it moves none."""
        if self._report:
            moving = any(motion.node for motion in self._report.motions)
            return self.position(self.arm.joint_names) if moving else None
        state = self.controllers.observer(self.arm.joint_names).commanded()
        return None if state is None else state[0]

    def tick(self) -> None:
        """Takes each tenure a step further, and forgets those that are over."""
        self.update()
        for tenure in self._tenures:
            tenure.tick()
        self._tenures = [tenure for tenure in self._tenures if not tenure.over]

    def update(self) -> None:
        """Takes in new measurements, and whatever another program's controller has said."""
        if not self._report:
            self.controllers.update()

    def hear_claim(self, node: str, claim: int) -> None:
        """Takes in an owner's claim to the arm. A higher claim than its own displaces it."""
        if (claim, node) > self._top_claim:
            self._top_claim = claim, node
            self._interrupt(Ending(MoveStatus.DISPLACED, f"{node} took the arm"))

    def hear_bridge(self, enabled: bool, message: str) -> None:
        """Takes in the state of a bridge that stands in for another program's controller."""
        self._report, self.enabled, self.message = None, enabled, message
        if not enabled:
            self._interrupt(Ending(MoveStatus.DISABLED, f"the arm is not enabled ({message})"))

    def hear_report(self, report: Report) -> None:
        """Takes in a report from a follower of Ulna's own."""
        before, self._report = self._report, report
        self.enabled, self.message = report.enabled, report.message
        if before is None or before.epoch != report.epoch:
            self._last_outsider = 0
        if not report.enabled and (before is None or before.enabled):
            self._interrupt(
                Ending(MoveStatus.DISABLED, f"the arm is not enabled ({report.message})")
            )
        elif before and before.epoch != report.epoch:
            reason = f"the bridge restarted or halted the arm ({report.message})"
            self._interrupt(Ending(MoveStatus.DISABLED, reason))
        for tenure in self._tenures:
            if isinstance(tenure, LeasedTenure):
                tenure.hear(report)

        taken = (m for m in report.motions if not m.node and m.status != MoveStatus.REFUSED)
        latest = max((m.claim for m in taken if self._touches_arm(m.joint_names)), default=0)
        is_news = before and before.epoch == report.epoch and latest > self._last_outsider
        self._last_outsider = max(self._last_outsider, latest)
        # The follower has said what became of each tenure. This is for those who have none yet.
        if is_news and not any(self._touches_arm(t.names) and not t.ended for t in self._tenures):
            self.on_interruption(OUTSIDER)

    def _give_way(self, names: tuple[str, ...], to_a_goal: bool) -> None:
        """Another program's controller has taken a trajectory for these joints from outside."""
        for tenure in self._observed(names):
            tenure.give_way(to_a_goal)
        if self._touches_arm(names):
            self.on_interruption(OUTSIDER)

    def _contest(self, names: tuple[str, ...]) -> None:
        for tenure in self._observed(names):
            tenure.contest()

    def _observed(self, names: tuple[str, ...]) -> list[ObservedTenure]:
        live = (tenure for tenure in self._tenures if tenure.names == names and not tenure.over)
        return [tenure for tenure in live if isinstance(tenure, ObservedTenure)]

    def _touches_arm(self, names: Sequence[str]) -> bool:
        return not set(names).isdisjoint(self.arm.joint_names)

    def _interrupt(self, ending: Ending) -> None:
        everything = self.arm.model.independent_joints
        self._hand_over(
            ending, everything if ending.status == MoveStatus.DISABLED else self.arm.joint_names
        )
        self.on_interruption(ending)

    def _hand_over(self, ending: Ending, names: Sequence[str], at_once: bool = False) -> None:
        """Ends the tenures of these joints. `at_once`: their next owner is known to have them."""
        for tenure in self._tenures:
            if set(names).isdisjoint(tenure.names):
                continue
            # Whoever takes or stops the arm brakes it. A gripper is left to its owner.
            if isinstance(tenure, ObservedTenure) and (at_once or self._touches_arm(tenure.names)):
                tenure.hand_over(ending)
            else:
                tenure.end(ending)
            tenure.over |= at_once
