"""The parties that run an arm, on a fake clock, over links that delay and drop.

The servos and the other program's controller are models that share no code with Ulna.
"""

import heapq
import itertools
import math
import random
from collections import deque
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

import ulna
from simulated_ros2_control import ControllerManager
from ulna.execution.executor import Executor
from ulna.execution.external import ExternalArm
from ulna.execution.follower import Follower
from ulna.execution.foreign.controllers import Controllers
from ulna.execution.foreign.remote import RemoteController
from ulna.execution.joints import MeasuredJoints
from ulna.execution.link import ArmLink
from ulna.execution.move import Criteria, Move
from ulna.execution.streamer import Streamer
from ulna.execution.world_news import WorldNews
from ulna.trajectory.limits import MotionLimits


class Servos:
    """They go toward their commands, after `delay`, with a first-order `lag`, at up to `speed`.

    A joint cannot pass its pair of `walls`, and none moves while they are `paused`.
    """

    def __init__(self, speed=math.inf, lag=0.0, delay=0.0, sag=0.0, noise=0.0):
        self.speed, self.lag, self.delay, self.sag, self.noise = speed, lag, delay, sag, noise
        self.paused, self.walls, self.q = False, {}, []
        self._told, self._rng, self._at = deque(), random.Random(0), 0.0

    def start(self, q):
        self.q = [x - self.sag for x in q]
        self._told.append((-math.inf, list(q)))

    def tell(self, now, q):
        self._told.append((now, q))

    def run_to(self, now):
        seconds, self._at, told = now - self._at, now, self._told
        while len(told) > 1 and told[1][0] <= now - self.delay:
            told.popleft()
        if self.paused or not seconds:
            return
        share, most = 1 - math.exp(-seconds / self.lag) if self.lag else 1, self.speed * seconds
        for j, goal in enumerate(told[0][1]):
            move = share * (goal - self.sag - self.q[j])
            low, high = self.walls.get(j, (-math.inf, math.inf))
            self.q[j] = min(max(self.q[j] + min(max(move, -most), most), low), high)

    def read(self):
        return [x + self._rng.gauss(0, self.noise) for x in self.q] if self.noise else list(self.q)


class Party:
    """A process. While it is frozen it neither ticks nor reads, and its messages queue up."""

    def __init__(self, world, name, period):
        self.world, self.name, self.period, self.frozen_until = world, name, period, 0.0
        self.offset = world.rng.uniform(0, 1e4)  # no two clocks agree
        self.restart()
        world.at(world.rng.uniform(0, period), self._beat)

    def clock(self):
        return self.world.now + self.offset

    def _beat(self):
        world = self.world
        if world.now >= self.frozen_until:
            self.tick()
        late = world.rng.expovariate(1 / world.jitter) if world.jitter else 0.0
        world.at(max(world.now + self.period + late, self.frozen_until), self._beat)


class Owner(Party):
    """What motion_server and velocity_controller share."""

    def restart(self):
        world = self.world
        self.joints = MeasuredJoints(world.arm, clock=self.clock)
        self.controllers = world.find_controllers(self, self.joints)
        self.link = ArmLink(
            self.name, self.joints, self, self.controllers, unique=lambda: int(world.now * 1e9)
        )
        for latched in world.latched.values():
            latched(self)

    def knows_the_follower(self):
        return self.link.leases or self.world.external

    def send_claim(self, node, claim):
        self.world.broadcast(self, "claim", lambda owner: owner.link.hear_claim(node, claim))

    def send_lease(self, lease):
        bridge = self.world.bridge
        self.world.send(self, bridge, "lease", lambda: bridge.lease(lease))

    def send_trajectory(self, signature, trajectory):
        self.world.send_trajectory(self, signature, trajectory)

    def measure(self, names, q, stamp=0.0):
        self.joints.measure(names, q)
        self.controllers.hear_joints(stamp)
        self.link.update()

    def overhear(self, *message):
        self.controllers.overhear(*message)

    def told(self):
        self.link.update()


class Server(Owner):
    def restart(self):
        super().restart()
        world, self.news = self.world, WorldNews(self.clock)
        settings = world.criteria, world.avoid_collisions, self.knows_the_follower, world.keeper
        self.executor = Executor(self.link, self._submit, *settings, self.news)
        self.moves = []

    def _submit(self, work):
        future = Future()

        def finish():
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work())
                except Exception as error:
                    future.set_exception(error)

        if self.world.planning_time:
            self.world.at(self.world.now + self.world.planning_time, finish)
        else:
            finish()
        return future

    def tick(self):
        if self.executor.busy:
            self.executor.tick()
        for move in [move for move in self.moves if move.outcome]:
            self.moves.remove(move)
            self.world.on_outcome(move)


class Jogger(Owner):
    def restart(self):
        super().restart()
        self.streamer, self.news = None, WorldNews(self.clock)

    def hear(self, command):
        if not self.streamer:
            controller = ulna.VelocityController(self.world.arm, **self.world.controller_options)
            known = self.knows_the_follower
            self.streamer = Streamer(controller, self.link, 0.1, known, news=self.news)
        self.streamer.hear("stick", command)

    def tick(self):
        if self.streamer:
            self.streamer.tick()


class Bridge(Party):
    def restart(self):
        world = self.world
        enabled = self.follower.enabled if hasattr(self, "follower") else True
        self.follower = Follower.of(world.arm, world.limits, self.clock, int(world.now * 1e9) + 1)
        # As the bus drivers do, it holds a servo that is stuck far from its goal where it is.
        servos, goals = world.servos, np.array(world.commands[-1][1])
        stuck = np.array([servos.paused or j in servos.walls for j in range(len(goals))])
        self.follower.hold(np.where(stuck & (np.abs(goals - servos.q) > 0.087), servos.q, goals))
        self.follower.enabled, self._measured = enabled, None

    def lease(self, lease):
        self.follower.lease(lease)
        self.announce()

    def stop(self):
        self.follower.disable("stopped")
        self.announce()

    def enable(self):
        self.follower.enabled = True
        self.announce()

    def announce(self):
        if report := self.follower.report():
            self.world.broadcast(self, "report", lambda owner: owner.link.hear_report(report))

    def tick(self):
        self.follower.step(self._measured)
        world = self.world
        measured = world.drive(self.follower.q.tolist())
        for owner in world.owners:
            world.send(self, owner, "joints", lambda o=owner: o.measure(world.names, measured))
        self._measured = np.array(measured)
        self.announce()


class StandIn(Party):
    def restart(self):
        world = self.world
        joints = MeasuredJoints(world.arm, clock=self.clock)
        self.controllers = world.find_controllers(self, joints)
        self.arm = ExternalArm(self.name, joints, self.controllers)
        self.overhear, self.told = self.arm.overhear, self.arm.update
        self.enable()

    def stop(self):
        self.arm.stop()
        self._announce()

    def enable(self):
        self.arm.enable()
        self._announce()

    def _announce(self):
        state = self.arm.enabled, self.arm.message
        self.world.broadcast(self, "state", lambda owner: owner.link.hear_bridge(*state))

    def measure(self, names, q, stamp):
        self.arm.measure(names, q, (), stamp)
        self.arm.update()

    def tick(self):
        pass


class World:
    """`commands` holds each (time, q) that the servos were told, and `positions` where they were.

    `delay` is the least and the most that a message takes, `loss` the share that never comes, and
    `jitter` the mean lateness of a tick. `lose(topic)` may pick messages to drop.
    With `external`, ros2_control drives the arm: True, or keywords for its `ControllerManager`.
    """

    def __init__(self, arm, start=None, servos=None, external=False, seed=0, **settings):
        self.arm, self.servos, self.external = arm, servos or Servos(), external is not False
        self.rng, self.now = random.Random(seed), 0.0
        self.delay, self.loss, self.jitter, self.planning_time = (0.001, 0.003), 0.0, 0.0, 0.0
        self.criteria, self.controller_options, self.period = Criteria(), {}, 0.01
        self.lose, self.on_outcome = lambda topic: False, lambda move: None
        self.avoid_collisions, self.keeper = False, None
        vars(self).update(settings)
        grippers = [n for n in arm.model.independent_joints if n not in arm.joint_names]
        self.names = (*arm.joint_names, *([] if self.external else grippers))
        self.limits = MotionLimits.of(arm.model, self.names)
        q = [arm.model.home[name] for name in self.names]
        q[: arm.dof] = map(float, arm.home if start is None else start)
        self.servos.start(q)
        self.commands, self.positions, self.sent, self.latched = [(0.0, q)], {}, [], {}
        self._events, self._order, self._last_due = [], itertools.count(), {}
        self.manager = None
        if self.external:
            self.manager = ControllerManager(self, **({} if external is True else external))
        self.server = Server(self, "motion_server", max(self.period, 0.02))
        self.jogger = Jogger(self, "velocity_controller", self.period)
        self.owners = self.server, self.jogger
        self.bridge = (StandIn if self.external else Bridge)(self, "servo_bridge", self.period)
        self.run(0.3 if self.external else 0.06)

    def find_controllers(self, party, joints):
        if self.manager:
            return self.manager.found_by(party, joints)
        return Controllers(party.name, joints, RemoteController("", "", None, joints.clock))

    def at(self, time, act):
        heapq.heappush(self._events, (time, next(self._order), act))

    def run(self, seconds, until=lambda: False):
        """Returns whether `until` came true first."""
        end, events = self.now + seconds, self._events
        while events[0][0] <= end:
            self.now, _, act = heapq.heappop(events)
            act()
            if until():
                return True
        self.now = end
        return False

    def send(self, source, target, topic, deliver):
        """The messages of one topic keep their order."""
        if self.lose(topic) or (self.loss and self.rng.random() < self.loss):
            return
        link = source, target, topic
        due = max(self.now + self.rng.uniform(*self.delay), self._last_due.get(link, 0.0))
        self._last_due[link] = due
        self.at(due, lambda: self.call(target, deliver))

    def call(self, party, act):
        """As a service or an action does: it waits for a frozen party, and is not lost."""
        if party.frozen_until > self.now:
            self.at(party.frozen_until, lambda: self.call(party, act))
        else:
            act()

    def broadcast(self, source, topic, deliver):
        self.latched[source.name, topic] = deliver
        for owner in self.owners:
            if owner is not source:
                self.send(source, owner, topic, lambda owner=owner: deliver(owner))

    def drive(self, q):
        """Commands the servos, and returns what they measure."""
        self.commands.append((self.now, q))
        self.servos.tell(self.now, q)
        self.servos.run_to(self.now)
        self.positions[self.now] = list(self.servos.q)
        return self.servos.read()

    def send_trajectory(self, source, signature, trajectory):
        """A message holds whole nanoseconds."""
        self.sent.append((self.now, signature, trajectory))
        times = np.round(trajectory.times - signature.origin, 9)
        assert (times >= 0).all() and (np.diff(times) > 0).all()
        read = replace(trajectory, times=times + signature.origin)

        def deliver():
            self.bridge.follower.follow(signature, read)
            self.bridge.announce()

        self.send(source, self.bridge, "trajectory", deliver)

    def publish(self, names, points, frame_id="", delay=0.0):
        """Puts a message on joint_trajectory, from outside Ulna."""
        if self.manager:
            self.manager.publish(names, points, frame_id)
        else:
            bridge, message = self.bridge, (frame_id, names, points, delay)
            self.send(None, bridge, "trajectory", lambda: bridge.follower.receive(*message))

    def goal(self, steps, plan_only=False, **options):
        """Sends steps, or the arm's joints to go to. Returns the move."""
        steps = steps if isinstance(steps[0], ulna.motion.steps.Step) else [ulna.JointMove(steps)]
        move = Move(lambda: (steps, options), plan_only)

        def start():
            self.server.executor.start(move)
            self.server.moves.append(move)

        self.call(self.server, start)
        return move

    def finish(self, move, seconds=60):
        """Runs until the move has its outcome, and returns its status."""
        assert self.run(seconds, lambda: move.outcome), "the goal got no answer"
        return move.outcome.status

    def stream(self, command, seconds):
        """From now on, at 50 Hz. `command` may be a function of the time."""
        for time in np.arange(self.now, self.now + seconds, 0.02).tolist():
            own = command(time) if callable(command) else command
            self.at(
                time, lambda c=own: self.send(None, self.jogger, "cmd", lambda: self.jogger.hear(c))
            )

    def freeze(self, party, seconds):
        party.frozen_until = max(party.frozen_until, self.now + seconds)

    @property
    def q(self):
        """Where the arm really is."""
        return np.array(self.servos.q[: self.arm.dof])

    def commanded(self, since=0.0):
        """Times and commands."""
        rows = [row for row in self.commands if row[0] >= since]
        return np.array([time for time, _ in rows]), np.array([q for _, q in rows])

    def strain(self, since=0.0):
        """The commands' greatest shares of their limits, by finite differences: speed and
        acceleration. Over a gap of more than 0.1 s the servos were told nothing."""
        times, q = self.commanded(since)
        inside = (self.limits.lower <= q) & (q <= self.limits.upper)
        assert inside.all(), "a command is outside the position limits"
        dt = np.diff(times)[:, None]
        v = np.diff(q, axis=0) / dt
        a = np.diff(v, axis=0) / ((dt[1:] + dt[:-1]) / 2)
        a = a[((dt[1:] <= 0.1) & (dt[:-1] <= 0.1))[:, 0]]
        limits = self.limits
        return (np.abs(v) / limits.velocity).max(), (np.abs(a) / limits.acceleration).max()

    def assert_within_limits(self, since=0.0):
        speed, acceleration = self.strain(since)
        assert speed <= 1.0001 and acceleration <= 1.001, (speed, acceleration)
