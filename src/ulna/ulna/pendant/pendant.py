"""The pendant's logic, which the RViz marker and the browser's page share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial

import numpy as np

from ulna import geometry
from ulna.collision.obstacles import Obstacle
from ulna.errors import InputError
from ulna.execution.protocol import Ending
from ulna.kinematics.named_poses import pose_called
from ulna.motion.handling import hand_grippers
from ulna.motion.start import starting_positions
from ulna.motion.steps import JointMove, Step
from ulna.pendant.condition import Condition, Monitor
from ulna.pendant.drive import Drive
from ulna.pendant.job import standing_positions
from ulna.pendant.mover import Mover, differ
from ulna.pendant.notes import Note
from ulna.pendant.paths import step_to
from ulna.pendant.target import PendantTarget
from ulna.pendant.teaching import Teaching
from ulna.pendant.words import sentence
from ulna.statuses import MoveStatus
from ulna.values import Array, angle_text

PERIOD = 1 / 30  # seconds between ticks
# The statuses of a move that the arm failed, and did not refuse.
_FAULTS = MoveStatus.STALLED, MoveStatus.SILENT


class Pendant:
    """The logic of a teach pendant, which the RViz marker and the browser's page share.

    A view calls its methods, calls `tick` every `PERIOD`, and draws its attributes.

    It commands the arm only through the velocity controller and the executor, which keep the
    limits. One thread makes all the calls. A request that makes no sense raises an UlnaError,
    which `note.attempt` puts into words.

    Args:
        follow: Whether the arm follows the target. By default, if it is simulated.

    Attributes:
        q: The arm's joints, as last measured.
        previews: Whether each move is shown first, and waits for `confirm`.
    """

    def __init__(self, drive: Drive, follow: bool | None = None) -> None:
        self.drive, self.arm, self.q = drive, drive.arm, drive.arm.home
        self.target = PendantTarget(drive.arm, drive.checks_collisions)
        self.grippers = hand_grippers(drive.arm)
        self.note, self.previews = Note(), False
        self._monitor = Monitor(drive)
        self.mover = Mover(drive, lambda: self._monitor.rests, self._failed)
        self.teaching = Teaching(drive, self.mover, self.note)
        self._follow, self._follows_since_grab = follow, True
        self._could_follow, self._epoch = False, drive.status.epoch
        self._world, self._previewed_at = drive.world.shapes, self.q

    @property
    def follows(self) -> bool:
        """Whether the arm goes after the target unasked, while it is enabled."""
        return self.drive.simulated if self._follow is None else self._follow

    @property
    def condition(self) -> Condition:
        """The arm's own state, whatever the target's problem is."""
        return self._monitor.condition(self.mover.moves_arm or self.mover.moves_gripper)

    def tick(self) -> None:
        """Takes in what has happened, and takes whatever moves a step further."""
        drive, target = self.drive, self.target
        self.q = self.arm.configuration({**self.arm.model.home, **drive.positions})
        self._monitor.watch(self.q)
        self._mind_stops()
        self._catch_up()
        self.mover.tick(self.q)
        self._mind_changes()
        target.watch(self.q, self._resting, self.mover.moves_arm or self.mover.brakes)
        target.watch_grippers(self.mover.moves_gripper or self.mover.has_move)
        self.note.tick()
        self.teaching.tick()

    # The arm's switches.

    def stop(self) -> None:
        """Brakes the arm, whoever moves it. It holds still until `enable`."""
        self._switch("stop")
        self._interrupt()

    def enable(self) -> None:
        """Lets the arm move again. Nothing that was stopped goes on."""
        self._switch("enable")

    def leave(self) -> None:
        """Brakes whatever a person began, since they have gone. The arm stays enabled."""
        had_plans = self.mover.has_plans
        self.mover.halt()
        self.target.dragging = False
        self._reset()
        if had_plans:
            self.note.say(
                "The move was braked, since its page had gone, or lost touch.", is_trouble=True
            )

    def set_follow(self, follow: bool) -> None:
        """Sets whether the arm follows the target.

        It sets off toward none that is there already.
        """
        self._follow, self.previews = follow, self.previews and not follow
        self.mover.end_chase()
        self._mind_stops()

    def set_previews(self, previews: bool) -> None:
        """Sets whether each move is shown first.

        An arm that follows would leave nothing to show.
        """
        self.previews = previews
        if previews:
            self.set_follow(False)

    # The target.

    def grab(self) -> None:
        """Begins a drag."""
        self.target.dragging, self._follows_since_grab = True, True

    def drag(self, pose: Array) -> None:
        """Puts the handle at a 4×4 pose. Only the last one before each tick is solved."""
        self.target.drag(pose)

    def let_go(self) -> None:
        """Ends a drag."""
        self._catch_up()
        if self._is_cut_off and self._could_follow:
            self._reset()
        self.target.let_go()

    def put_tool(self, pose: Array) -> None:
        """Puts the target at a pose, 4×4. An arm with too few joints turns as near as it can."""
        ghost = self.target.ghost
        is_turn = geometry.pose_error(pose, ghost.target)[1] > 1e-6
        ghost.leap(pose)
        self._aim()
        missed = geometry.pose_error(pose, self.arm.fk(ghost.q))[1]
        if is_turn and missed > 0.01 and not ghost.problem:
            self.note.say(f"This arm can only turn to within {angle_text(missed)} of that.")
        self.target.let_go()

    def change_tool(self, change: Callable[[Array], Array]) -> None:
        """Puts the target at a change of its pose. A red one stays, to be typed in part by part."""
        if not self.target.ghost.problem:
            self._give_up_old_target()
        self.put_tool(change(self.target.ghost.target))

    def step_tool(self, axis: str, amount: float, of_tool: bool) -> None:
        """Moves the target along "x", "y" or "z" in metres, or about "rx" and so on in radians."""
        self._give_up_old_target()
        self.put_tool(self.target.stepped(axis, amount, of_tool))

    def put_joints(self, q: Array) -> None:
        """Puts the ghost at a configuration, and the target on its tool."""
        self.target.put_joints(q)
        self._aim()

    def put_joint(self, joint: int, position: float) -> None:
        """Puts one of the ghost's joints at so many radians or metres."""
        self._give_up_old_target()
        q = self.target.ghost.q.copy()
        q[joint] = position
        self.put_joints(q)

    def step_joint(self, joint: int, amount: float) -> None:
        """Moves one of the ghost's joints by so many radians or metres, or up to its limit."""
        self._give_up_old_target()
        q, arm = self.target.ghost.q.copy(), self.arm
        q[joint] = np.clip(wanted := q[joint] + amount, arm.lower[joint], arm.upper[joint])
        self.put_joints(q)
        if q[joint] != wanted:
            self.note.say(f"That is the limit of {arm.joint_names[joint]}.")

    def put_gripper(self, joint: str, position: float) -> None:
        """Sets a gripper's target, in radians or metres."""
        self.target.put_gripper(joint, position)
        self.mover.discard_preview()
        if self._could_follow:
            self.grip({joint: self.target.grippers[joint]})

    def reset_target(self) -> None:
        """Puts the target back on the arm."""
        self.mover.halt_arm()
        self._reset()
        self.note.clear()

    def solve_with(self, solver: str | None = None, position_only: bool | None = None) -> None:
        """Changes how the ghost is solved. A red one is tried again, and nothing moves."""
        ghost = self.target.ghost
        ghost.solver = solver or ghost.solver
        ghost.position_only = ghost.position_only if position_only is None else position_only
        if ghost.problem:
            self._recheck(partial(ghost.drag, ghost.target))

    def next_solution(self) -> None:
        """Shows the next branch for the same target. An arm that follows goes there."""
        self.mover.halt_arm()
        which = self.target.ghost.next_solution()
        self.target.park(self.q)
        if self._could_follow and not self.target.ghost.problem:
            self.move_here("joint")
        self.note.say(sentence(which))

    # Moves.

    def move_here(self, path: str) -> None:
        """Takes the arm to the ghost, by a path that is "joint", "line" or "free"."""
        if problem := self.target.ghost.problem:
            raise InputError(f"the arm cannot go there: {problem}")
        end, grippers = self.target.ghost.q, dict(self.target.grippers)

        def find_steps(start: Mapping[str, float]) -> list[Step]:
            here, checks = self.arm.configuration(start), self.drive.checks_collisions
            step = step_to(self.arm, here, end, path, checks)
            return [step, JointMove(grippers)] if grippers else [step]

        self._begin(self.previews)
        self.mover.move(find_steps, self.previews)

    def go_to(self, joints: Mapping[str, float]) -> None:
        """Takes some joints to these positions. If any is the arm's, the ghost shows where."""
        if not (own := self.arm.own_entries(joints)):
            self.grip(joints)
            return
        self._begin(self.previews)
        self._reset()
        self.target.ghost.rest_at(self.arm.configuration(standing_positions(self.drive) | own))
        self.target.park(self.q)
        self.move_here("free")

    def go_to_pose(self, name: str) -> None:
        """Goes to a named pose, round any obstacles."""
        if name == "home" and self.drive.checks_collisions:  # home itself may be in contact
            self.go_to(starting_positions(self.arm))
        else:
            self.go_to(pose_called(name, self.arm.poses))

    def grip(self, joints: Mapping[str, float]) -> None:
        """Moves grippers to these positions at once."""
        self._begin(previews=False)
        self.target.grippers.update(joints)
        self.mover.grip(joints)

    def open_grippers(self, wide: bool) -> None:
        """Opens all the hand's grippers, or else closes them."""
        if not (grippers := self.grippers):
            raise InputError("this arm has no gripper")
        ends = {g.joint: g.open_position if wide else g.closed_position for g in grippers}
        self.grip({joint: end for joint, end in ends.items() if end is not None})

    def run_program(self, previews: bool) -> None:
        """Plans all the taught steps, and then makes them or shows them."""
        if not (steps := self.teaching.program.steps):
            raise InputError("the program has no step yet")
        self._begin(previews)
        self._reset()
        self.mover.move(partial(self.teaching.program.motion, steps), previews, numbered=True)

    def confirm(self) -> None:
        """Makes the move that is being previewed."""
        if self.mover.job and self.mover.preview:
            self._begin(previews=False)
            self.mover.job.confirm()

    # The world.

    def set_obstacle(self, name: str, obstacle: Obstacle | None) -> Future[None]:
        """Adds or replaces an obstacle. None removes it."""
        self.note.clear()
        self.note.when_done(answer := self.drive.set_obstacle(name, obstacle), Future.result)
        return answer

    @property
    def _is_cut_off(self) -> bool:
        """A drag that a stop has interrupted moves nothing, even if an enable follows."""
        return self.target.dragging and not self._follows_since_grab

    def _begin(self, previews: bool) -> None:
        """Before any move. A request that waited for the arm could move it by surprise."""
        if silence := self.drive.silence:
            raise InputError(silence)
        if not (previews or self.drive.status.enabled):
            raise InputError("the arm is stopped; enable it first")
        self.note.clear()
        self._monitor.fault = ""

    def _catch_up(self) -> None:
        if self.target.catch_up():
            self._aim()

    def _aim(self) -> None:
        """The ghost has been put somewhere."""
        self.target.park(self.q)
        self.note.clear()
        self.mover.discard_preview()
        if self._could_follow and not (self._is_cut_off or self.target.ghost.problem):
            self._monitor.fault = ""
            self.mover.chase(self.target.ghost.q)

    def _give_up_old_target(self) -> None:
        """A small change must be a small move, even if the arm never followed the last target."""
        ghost, chase = self.target.ghost, self.mover.heading
        is_left_behind = not self.mover.moves_arm and differ(self.arm, ghost.q, self.q)
        if self._could_follow and (ghost.problem or is_left_behind):
            self.target.reset(self.q if chase is None else chase)

    @property
    def _resting(self) -> Array:
        """Where the ghost goes for the arm to stay as it is.

        Following brings the measured joints to the ghost. A planned move brings the commands.
        """
        return self.q if self.follows else self.arm.configuration(standing_positions(self.drive))

    def _reset(self) -> None:
        self.target.reset(self._resting)

    def _recheck(self, check: Callable[[], None]) -> None:
        """Looks at the ghost again, and moves nothing."""
        was_red = bool(self.target.ghost.problem)
        check()
        self.target.park(self.q)
        if was_red and self.follows and not self.target.ghost.problem:
            self.note.say('The target can be reached now. "Move here" goes there.')

    def _mind_stops(self) -> None:
        status = self.drive.status
        can_move = status.enabled and not self.drive.silence
        if status.epoch != self._epoch or (self._could_follow and not can_move):
            if self.mover.has_plans:
                self.note.say(
                    "The move was cut short, and will not go on by itself.", is_trouble=True
                )
            self._interrupt()
        can_follow = can_move and self.follows
        if can_follow and not self._could_follow:
            self._forget_target()
        self._epoch, self._could_follow = status.epoch, can_follow

    def _interrupt(self) -> None:
        self.mover.halt()
        if self.follows:
            self._forget_target()

    def _forget_target(self) -> None:
        """An arm that follows would swing to an old target at the next touch of any control."""
        self._follows_since_grab = False
        if not self.target.dragging:
            self._reset()

    def _mind_changes(self) -> None:
        """A ghost and a preview hold only in the world that they were checked in."""
        world, preview = self.drive.world.shapes, self.mover.preview
        if world is not self._world and self.target.parked:
            self._recheck(self.target.ghost.check_contact)
        self._world = world
        if not preview:
            self._previewed_at = self.q
        elif preview.world.shapes is not world or differ(self.arm, self.q, self._previewed_at):
            self.mover.call_off_job()
            self.note.say("The preview is discarded, since the arm or an obstacle has moved.")

    def _switch(self, action: str) -> None:
        def answered(answer: Future[None]) -> None:
            if error := answer.exception():
                self._failed(Ending(MoveStatus.SILENT, f"The arm did not {action}: {error}."))

        self.note.clear()
        self._monitor.fault = ""
        self.note.when_done(self.drive.switch(action), answered)

    def _failed(self, failure: Ending) -> None:
        if failure.status in _FAULTS:
            self._monitor.fault = failure.message
        self.note.say(failure.message, is_trouble=True)
