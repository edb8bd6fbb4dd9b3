"""Puts the models of ros2_control's controllers into the simulation, and links Ulna to them."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ros2_control_model import GripperController, Message, TrajectoryController
from ulna.execution.foreign.controllers import Controllers
from ulna.execution.foreign.remote import (
    ControllerState,
    GoalVerdict,
    Offers,
    Outcome,
    RemoteController,
)
from ulna.trajectory.validation import Point, write_points

ALL, NO_STATE, TOPIC_ONLY = Offers(True, True, True), Offers(True, True), Offers(True)
STATE_PERIOD, RESULT_DELAY = 0.015, 0.05


class Driven(TrajectoryController):
    """Its drives are the world's servos."""

    measured = None

    def _read(self, position, seconds):
        super()._read(position if self.measured is None else self.measured, seconds)


class Queue:
    """Takes a node's messages even while that is frozen."""

    frozen_until = 0.0


class ControllerManager:
    """Runs `arm`, and `finger` if `gripper` says which kind: "action", "trajectory" or "shared".

    Args:
        offers: Which of its topic, action and state the arm's controller has.
        options, gripper_options: For the models. The finger cannot close beyond `object_at`.
    """

    def __init__(
        self,
        world,
        rate=100,
        offers=ALL,
        gripper=None,
        object_at=None,
        gripper_options=None,
        **options,
    ):
        self.world, self.offers, self.object_at, self.frozen_until = world, offers, object_at, 0.0
        self.offset, self._period = world.rng.uniform(1e9, 2e9), 1 / rate
        names, q, self.finger, self.finger_name = world.names, world.commands[0][1], None, None
        self.controllers, self._found, self._goals, self._told_at = {}, [], [], -math.inf
        self._queues, self._waiting = {}, {}
        self._foreign, self.tells_slider = None, lambda scaling: scaling
        if gripper:
            self.finger_name = world.arm.gripper.joint
            self.finger_q, self.finger_commands = world.arm.gripper.open_position, []
        if gripper == "shared":
            names, q = (*names, self.finger_name), [*q, self.finger_q]
        self.arm = self.controllers["/arm"] = Driven(names, q, rate, **options)
        if gripper == "action":
            self.finger = GripperController(
                self.finger_name, self.finger_q, rate, **(gripper_options or {})
            )
        elif gripper == "trajectory":
            self.finger = self.controllers["/hand"] = Driven(
                [self.finger_name], [self.finger_q], rate, **(gripper_options or {})
            )
        self._first_cycle, self._cycles = world.rng.uniform(0, self._period), 0
        world.at(self._first_cycle, self._cycle)

    def clock(self):
        """Whole microseconds, which a float of this size still holds."""
        return round(self.world.now + self.offset, 6)

    def found_by(self, party, joints):
        """What a node has once it has found the controllers."""
        remotes = {}
        for name in self.controllers:
            channel = partial(self._prepare, party, name)
            remotes[name] = RemoteController(name, f"{name}/topic", channel, joints.clock)
            remotes[name].offers = self.offers
            remotes[name].catch_up = partial(self._read, remotes[name])
        found = Controllers(party.name, joints, remotes["/arm"])
        found.others = {name: remote for name, remote in remotes.items() if name != "/arm"}
        if isinstance(self.finger, GripperController):
            found.grippers["/hand"] = partial(self._grip, party)
        self._found = [pair for pair in self._found if pair[0] is not party] + [(party, remotes)]
        return found

    def publish(self, names, points, frame_id=""):
        """Another program's message on the arm's topic."""
        message = _message(names, points)
        self.world.send(None, self, "trajectory", lambda: self.arm.on_topic(message, self.clock()))
        self._copy(None, frame_id, names, points, 0.0)

    def send_goal(self, q, seconds):
        """Another program's goal for the arm, which arrives at once."""
        message = Message(self.arm.names, [seconds], [q], [0 * np.array(q)])
        self._foreign = self.arm.send_goal(message, self.clock())
        self._tell_status()
        return self._foreign

    def _prepare(self, party, name, signature, trajectory, as_goal):
        world, model, names = self.world, self.controllers[name], trajectory.joint_names
        times = np.round(trajectory.times - signature.origin, 9)
        assert (times >= 0).all() and (np.diff(times) > 0).all()
        points = write_points(replace(trajectory, times=times))

        def post(stamp, wait):
            message = _message(names, points, stamp)
            verdict = GoalVerdict(Outcome.PENDING if as_goal else Outcome.UNTOLD)

            def arrive():
                if as_goal:
                    self._await(party, model, model.send_goal(message, self.clock()), verdict)
                else:
                    model.on_topic(message, self.clock())

            def leave():
                world.send(party, self, "trajectory", arrive)
                self._copy(party, signature.frame_id, names, points, stamp)

            world.sent.append((world.now, signature, trajectory))
            world.at(world.now + wait, leave)
            return verdict

        return post

    def _grip(self, party, joint, position, effort):
        verdict, model = GoalVerdict(Outcome.PENDING), self.finger

        def arrive():
            self._await(party, model, model.send_goal(position, self.clock(), effort), verdict)

        self.world.send(party, self, "gripper", arrive)
        return verdict

    def _await(self, party, model, goal, verdict):
        def cancel():
            self.world.send(party, self, "cancel", lambda: model.cancel(goal, self.clock()))

        verdict.cancel = cancel
        self._goals.append((party, goal, verdict))
        self._tell_status()

    def _copy(self, source, *message):
        for party, _ in self._found:
            self.world.send(source, party, "overheard", lambda p=party: p.overhear(*message))

    def _tell(self, topic, name, hear):
        """Each node's queue for these topics holds only the newest message."""
        world = self.world
        for party, remotes in self._found:

            def arrive(party=party, remote=remotes[name]):
                self._waiting.setdefault(remote, {})[topic] = hear
                world.call(party, lambda: self._read(remote) or party.told())

            world.send(self, self._queues.setdefault(party, Queue()), (topic, name), arrive)

    def _read(self, remote):
        for hear in self._waiting.pop(remote, {}).values():
            hear(remote)

    def _tell_status(self):
        foreign = self._foreign = None if self._foreign and self._foreign.done else self._foreign
        name = foreign and str(id(foreign)).encode()
        self._tell("status", "/arm", lambda remote: setattr(remote, "foreign_goal", name))

    def _cycle(self):
        world = self.world
        self._cycles += 1
        late = min(world.rng.expovariate(1 / world.jitter), 0.09) if world.jitter else 0.0
        due = self._first_cycle + self._cycles * self._period
        world.at(max(due, world.now + late * (late > self._period), world.now + 1e-4), self._cycle)
        if world.now < self.frozen_until:
            return
        now, dof = self.clock(), world.arm.dof
        for model in filter(None, (self.arm, self.finger)):
            model.update(now)
        measured, names = world.drive(self.arm.command[:dof].tolist()), world.names
        if self.finger_name:
            measured, names = [*measured, self._move_finger()], (*names, self.finger_name)
        self.arm.measured = np.array(measured[: len(self.arm.names)])
        for party, _ in self._found:
            world.send(self, party, "joints", lambda p=party: p.measure(names, measured, now))
        if self.offers.state and world.now >= self._told_at + STATE_PERIOD:
            self._told_at = world.now
            self._tell_states(now)
        self._tell_verdicts()

    def _move_finger(self):
        model = self.finger or self.arm
        self.finger_commands.append(float(np.ravel(model.command)[-1]))
        if isinstance(model, GripperController):
            model.object_at, self.finger_q = self.object_at, model.position
            return self.finger_q
        self.finger_q = max(self.finger_commands[-1], self.object_at or -math.inf)
        if self.finger:
            self.finger.measured = np.array([self.finger_q])
        return self.finger_q

    def _tell_states(self, now):
        for name, model in self.controllers.items():
            q, v, a = (0 * model.command if row is None else row for row in model.reference)
            state = ControllerState(now, tuple(model.names), q, v, a, model.command, model.position)

            told = self.tells_slider(model.speed_scaling)

            def hear(remote, state=state, scaling=told):
                remote.hear_state(state)
                remote.slider.tell(scaling)

            if model.active:
                self._tell("state", name, hear)

    def _tell_verdicts(self):
        world = self.world
        for party, goal, verdict in [entry for entry in self._goals if entry[1].done]:
            preempted = getattr(goal, "error_code", 0) == -1 or goal.status == "canceled"
            outcome = Outcome.REPLACED if preempted else Outcome[goal.status.upper()]
            outcome = Outcome.SUCCEEDED if getattr(goal, "stalled", False) else outcome

            def answer(party=party, verdict=verdict, outcome=outcome, goal=goal):
                verdict.outcome, verdict.text = outcome, getattr(goal, "error_string", "")
                party.told()

            self._goals.remove((party, goal, verdict))
            delay = world.rng.uniform(*world.delay) + (not preempted) * RESULT_DELAY
            world.at(world.now + delay, partial(world.call, party, answer))
        if self._foreign and self._foreign.done:
            self._tell_status()


def _message(names, points, stamp=0.0):
    times, q, v = ([point[k] for point in points] for k in range(3))
    a = [Point(*point).accelerations for point in points]
    return Message(list(names), times, q, v if v and len(v[0]) else None, a, stamp)
