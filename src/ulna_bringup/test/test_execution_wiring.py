"""The situations of test_execution.py once more, to see that the nodes carry them over real DDS."""

import contextlib
import os
import signal

import numpy as np
import pytest
from rclpy.node import Node
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

import ulna
from bus_model import servo_bus
from motion_rig import Rig, rig
from ros2_control_model import Message, TrajectoryController
from simulation import Servos
from test_bringup_commands import MODULE, bringup
from ulna.execution.driver import SimulatedServos
from ulna.execution.follower import FROZEN
from ulna_hardware import servo_bridge
from ulna_hardware.servo_bridge import ServoBridge
from ulna_interfaces.action import MoveTo
from ulna_interfaces.msg import Following, MoveStep
from ulna_ros.client import Client
from ulna_ros.conversions import (
    joint_state_message,
    points_of,
    positions_of,
    seconds_of,
    trajectory_message,
)
from ulna_ros.node import LATCHED

FAR = [3.0, 1.0]


class SimulatedClock(Node):
    """It moves on by `pace` × 10 ms at each of its ticks, so a busy machine only slows it."""

    def __init__(self, **options):
        super().__init__("clock", namespace=options["namespace"])
        self.pace, self.nanoseconds = 1.0, 10**9
        self._publisher = self.create_publisher(Clock, "/clock", 1)
        self.create_timer(0.01, self.tick)

    def tick(self):
        self.nanoseconds += round(self.pace * 1e7)
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(self.nanoseconds, 10**9)
        self._publisher.publish(message)


class OtherController(SimulatedClock):
    """A controller in a simulator, with nothing but its topic. `commands` are 10 ms apart."""

    def __init__(self, **options):
        super().__init__(**options)
        self.model = TrajectoryController(["joint1", "joint2"], [0.2, 1.0], rate=100)
        self.commands = []
        self._joints = self.create_publisher(JointState, "joint_states", 10)
        self.create_subscription(JointTrajectory, "joint_trajectory", self._take, 10)

    def _take(self, message):
        times, q, v, _ = zip(*points_of(message), strict=True)
        self.model.on_topic(Message(message.joint_names, times, q, v), self.nanoseconds / 1e9)

    def tick(self):
        super().tick()
        self.model.update(self.nanoseconds / 1e9)
        self.commands.append(self.model.command)
        self._joints.publish(joint_state_message(self.model.names, self.model.command))


def node_of(arm, kind):
    return next(node for node in arm.client.executor.get_nodes() if isinstance(node, kind))


@contextlib.contextmanager
def other_controller():
    settings = {"backend": "external", "enable": True, "use_sim_time": True}
    with rig("scara", OtherController, **settings) as arm:
        yield arm, node_of(arm, OtherController)


def assert_within_limits(arm):
    """By the bridge's own stamps. Over a long gap it told the servos nothing, and they stopped."""
    dt = np.diff([seconds_of(state.header.stamp) for state in arm.joints])[:, None]
    q, v = arm.q(0), np.array([state.velocity for state in arm.joints])
    steady = dt[:, 0] < FROZEN
    # A step reads the clock a little after its stamp, so the gaps on both sides of it may count.
    slack = np.r_[dt[1:], [[1.0]]]
    assert (np.abs(np.diff(q, axis=0)) <= 3.001 * (dt + slack)).all()
    assert (np.abs(np.diff(v, axis=0)) <= 12.01 * (dt + slack))[steady].all()


@pytest.mark.parametrize("then", ["cancel", "stop", "stall"])
def test_an_arm_at_half_speed_or_paused_is_braked_where_it_is(then):
    with other_controller() as (arm, controller):
        controller.model.speed_scaling = 0.5
        handle, result = arm.begin(arm.joint_goal(FAR))
        arm.client.wait("a long way", lambda: arm.q()[0] > 1.2)
        if then == "cancel":
            handle.cancel_goal_async()
        elif then == "stop":
            arm.trigger("stop")
        else:
            controller.model.speed_scaling = 0
        assert result().status == {"cancel": "cancelled", "stop": "disabled"}.get(then, "stalled")
        controller.model.speed_scaling, held = 1, arm.q()
        assert np.abs(arm.watch(50) - held).max() < 0.002 and held[0] < 1.6
    assert np.abs(np.diff(controller.commands, axis=0)).max() < 0.01 * 1.5


@pytest.mark.parametrize("then", ["move", "jog"])
def test_what_another_program_moved_a_little_stays_moved(then):
    with other_controller() as (arm, controller):
        arm.go([0.5, 1.0])
        arm.watch(5)
        controller.model.on_topic(Message(controller.model.names, [0.3], [[0.5, 1.1]]), 0)
        arm.client.wait("the nudge", lambda: arm.q()[1] == 1.1)
        arm.watch(30)
        first = len(arm.joints)
        if then == "move":
            goal = MoveTo.Goal(joints=joint_state_message(["joint1"], [0.8]))
            assert arm.client.solve(goal).success
        else:
            arm.stream(JointState(name=["joint1"], velocity=[0.5]), "joint_jog_cmd")
            arm.client.wait("the jog", lambda: arm.q()[0] > 0.6)
    assert arm.q(first)[:, 1] == pytest.approx(1.1, abs=1e-9)


@pytest.mark.parametrize("pace", [0.5, 2.0])
def test_a_simulated_clock_may_be_slow_or_fast_and_may_pause(pace):
    with rig("scara", SimulatedClock, use_sim_time=True) as arm:
        (clock := node_of(arm, SimulatedClock)).pace = pace
        _, result = arm.begin(arm.joint_goal([1.5, 1.0]))
        clock.pace = 0
        arm.pause(1.5)
        assert arm.q()[0] < 1.5
        clock.pace = pace
        assert result().status == "arrived"
        assert arm.watch(20)[:, 0] == pytest.approx(1.5)
    assert np.diff(arm.q(0)[:, 0]).min() >= 0
    assert_within_limits(arm)


def test_an_arm_that_lags_arrives(monkeypatch):
    class Lagging(SimulatedServos):
        measures = True

        def __init__(self, home):
            super().__init__(home)
            self.servos, self.steps = Servos(delay=0.3), 0
            self.servos.start(list(home.values()))

        def read(self):
            told, self.steps = super().read(), self.steps + 1
            self.servos.tell(0.01 * self.steps, list(told.values()))
            self.servos.run_to(0.01 * self.steps)
            return dict(zip(told, self.servos.read(), strict=True))

    monkeypatch.setattr(servo_bridge, "SimulatedServos", Lagging)
    with rig("scara", SimulatedClock, use_sim_time=True) as arm:
        arm.go(FAR)
        assert arm.watch(20) == pytest.approx(np.tile(FAR, (20, 1)))


def test_a_blocked_bus_servo_is_told_to_stay_where_it_is_and_a_jog_may_reach_a_limit(tmp_path):
    with (
        servo_bus(tmp_path, "feetech", dict.fromkeys(range(1, 7), 2048)) as bus,
        rig("so101", backend="feetech", port=bus.port, enable=True, timeout=2.0) as arm,
    ):
        _, result = arm.begin(arm.joint_goal([1.5, 0, 0, 0, 0], speed_scale=0.2))
        bus.servos[1].stuck = True
        assert (result().status, "shoulder_pan" in result().message) == ("stalled", True)
        assert bus.servos[1].goal == pytest.approx(bus.servos[1].position, abs=1)

        arm.stream(JointState(name=["wrist_flex"], velocity=[2.0]), "joint_jog_cmd")
        arm.client.wait("the limit", lambda: arm.q()[3] > 1.657)
        arm.wait_for_rest()
    assert not [state.message for state in arm.states if "outside its limits" in state.message]


def test_the_bridge_says_which_trajectory_it_refused_and_the_move_goes_on():
    with rig("scara") as arm:
        reports = arm.client.record(Following, "following", LATCHED)
        outsider = arm.client.connect(JointTrajectory, "joint_trajectory", subscribers=4)
        handle, result = arm.begin(arm.joint_goal(FAR, speed_scale=0.02))
        message = trajectory_message({"joint1": np.pi + 0.01}, 1.0)
        message.header.frame_id = "mine"

        def verdicts():
            return {(m.label, m.status) for report in reports[-1:] for m in report.motions}

        outsider.publish(message)
        arm.client.wait("the verdict", lambda: ("mine", "refused") in verdicts())
        arm.wait_for_motion()
        handle.cancel_goal_async()
        assert result().status == "cancelled"
        arm.watch(5)
        assert not np.ptp(arm.watch(30), axis=0).any()


def test_outside_trajectories_with_only_positions_keep_the_limits_and_may_replace_a_move():
    with rig("scara", SimulatedClock, use_sim_time=True) as arm:
        outsider = arm.client.connect(JointTrajectory, "joint_trajectory", subscribers=4)
        _, result = arm.begin(arm.joint_goal(FAR))
        arm.client.wait("full speed", lambda: arm.q()[0] > 0.5)
        for position in (0.1, 1.0):
            message = trajectory_message({"joint1": position}, 0.01)
            message.points[0].velocities = []
            outsider.publish(message)
            arm.client.wait("its end", lambda position=position: arm.q()[0] == position)
        assert result().status == "displaced"
    assert_within_limits(arm)


def test_a_bridge_that_is_restarted_in_mid_move_ends_the_goal_and_moves_nothing(tmp_path):
    settings = {"robot": "scara", "memory": str(tmp_path / "memory")}
    # So patient that the move is still on when the new bridge is heard, however long that takes.
    with rig("scara", memory=settings["memory"], max_age=60.0) as arm:
        _, result = arm.begin(arm.joint_goal(FAR, speed_scale=0.1))
        arm.client.executor.remove_node(old := node_of(arm, ServoBridge))
        old.destroy_node()
        left_at = np.fromfile(settings["memory"])[1:]
        overrides = [Parameter(name, value=value) for name, value in settings.items()]
        new = ServoBridge(namespace=arm.client.get_namespace(), parameter_overrides=overrides)
        try:
            arm.client.executor.add_node(new)
            assert (result().status, "restarted" in result().message) == ("disabled", True)
            assert (arm.watch(30)[-1] == left_at).all()
            arm.go([0.5, 1.5])
        finally:
            new.destroy_node()


@pytest.fixture(scope="module")
def processes():
    """A bring-up, in which one node's work or pause does not hold up the others."""
    with bringup(MODULE, "robot:=scara") as (client, _, pids):
        client.patience = 120.0
        yield Rig(client, ulna.load("scara")), pids


def test_a_bridge_that_was_frozen_does_not_run_the_rest_of_a_goal_that_failed(processes):
    arm, (*_, bridge) = processes
    arm.go([0.2, 1.0])
    _, result = arm.begin(arm.joint_goal(FAR, speed_scale=0.05))
    os.kill(bridge, signal.SIGSTOP)
    try:
        assert result().status == "silent"
        arm.pause(1)
        held = arm.q()
    finally:
        os.kill(bridge, signal.SIGCONT)
    # It may have been frozen within a step, which it then ends.
    assert np.abs(arm.watch(100) - held).max() < 0.02 and not np.ptp(arm.q(-90), axis=0).any()
    # DDS may take seconds to make good what the bridge missed. Until then a goal ends as silent.
    arm.client.wait("it to answer", lambda: arm.client.solve(arm.joint_goal([0.2, 1])).success)


def test_a_move_of_ten_thousand_steps_starts_and_can_be_stopped(processes):
    arm, _ = processes
    arm.go([0.2, 1.0])
    steps = [
        MoveStep(
            joints=joint_state_message(["joint1", "joint2"], [0.2 + 2e-4 * k, 1 + k % 2 / 200])
        )
        for k in range(10_000)
    ]
    _, result = arm.begin(MoveTo.Goal(steps=steps))
    assert arm.trigger("stop").success and result().status == "disabled"
    assert max(len(message.points) for message in arm.sent) < 1100
    assert arm.trigger("enable").success
    arm.client.wait(
        "motion_server to hear", lambda: arm.client.solve(arm.joint_goal([0.2, 1])).success
    )


def test_a_flood_of_goals_from_three_clients_is_answered(processes):
    arm, _ = processes
    heard, answers = len(arm.states), []
    with contextlib.ExitStack() as stack:
        actions = []
        for _ in range(3):
            client = Client(arm.client.get_namespace(), patience=120)
            stack.callback(client.destroy_node)
            assert client.solve(arm.joint_goal([1, 1], plan_only=True)).success
            actions.append(client.action_for(MoveTo.Goal()))
            arm.client.executor.add_node(client)
            stack.callback(arm.client.executor.remove_node, client)
        for k in range(50):
            for i, action in enumerate(actions):
                sent = action.send_goal_async(
                    arm.joint_goal([0.3 + 0.3 * ((k + i) % 7), 1 + i / 5])
                )
                sent.add_done_callback(
                    lambda goal: answers.append(goal.result().get_result_async())
                )
            arm.pause(0.2)
        arm.client.wait("all goals to be accepted", lambda: len(answers) == 150)
        results = [arm.client.outcome("a result", answer).result for answer in answers]
    assert {result.status for result in results} <= {"arrived", "displaced"}
    assert not [state.message for state in arm.states[heard:] if "refused" in state.message]
    # The joint states of the flood may still be waiting to be read.
    arrivals = [positions_of(result.solution) for result in results if result.success]
    arm.client.wait("the last arrival", lambda: positions_of(arm.joints[-1]) in arrivals)
