"""Reading joint states and transforms only when they are needed."""

import contextlib
import math
import time
from functools import partial
from types import SimpleNamespace

import pytest
from geometry_msgs.msg import PoseStamped, TransformStamped
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

import ulna
from ros_harness import RIG, graph, stamped
from ulna_interfaces.srv import GetFK, GetIK
from ulna_ros import on_demand
from ulna_ros.cdr import joints_named
from ulna_ros.fk_publisher import FkPublisher
from ulna_ros.ik_server import IkServer
from ulna_ros.node import ArmNode
from ulna_ros.on_demand import LINGER, OnDemandReader, StateTopic


class Listener(ArmNode):
    def __init__(self, **options):
        super().__init__("listener", **options)
        self.heard, self.needed = [], False
        self.reader = OnDemandReader(self, lambda: self.needed)
        self.topic = self.reader.add(
            StateTopic(self, JointState, "joint_states", self.heard.extend, joints_named, 0.008)
        )

    def positions(self):
        return [(sample.message.name[0], sample.message.position[0]) for sample in self.heard]


@pytest.fixture(autouse=True)
def no_polls(monkeypatch):
    """Whatever a node knows in these tests, it has read because it was asked."""
    monkeypatch.setattr(on_demand, "POLL_PERIOD", 3600.0)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0)
    monkeypatch.setattr(on_demand, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def sender(client, kind, topic):
    """A function that publishes messages, and returns once a neighbour of the node has them."""
    arrived = client.record(kind, topic, 1000)
    publisher = client.connect(kind, topic, 1000, subscribers=2)

    def send(*messages):
        count = len(arrived) + len(messages)
        for message in messages:
            publisher.publish(message)
        client.wait("the messages", lambda: len(arrived) >= count)

    return send


def state(name, position):
    return JointState(name=[name], position=[float(position)])


@contextlib.contextmanager
def listening(**parameters):
    with graph(Listener, robot="scara", **parameters) as client:
        (node,) = set(client.executor.get_nodes()) - {client}
        yield client, node, sender(client, JointState, "joint_states")


def test_a_sleeping_node_reads_nothing_until_asked_and_then_the_newest_of_each_publisher():
    with listening() as (_, node, send):
        send(state("finger", 0.04), *(state("elbow", k) for k in range(300)))
        assert not node.heard
        node.reader.catch_up()
        assert node.positions() == [("finger", 0.04), ("elbow", 299)]
        assert not node.reader.awake


def test_a_queued_message_ages_from_its_arrival_and_not_from_its_reading():
    with listening() as (_, node, send):
        before = time.monotonic()
        send(state("elbow", 1))
        after = time.monotonic()
        time.sleep(0.3)
        node.reader.catch_up()
        (sample,) = node.heard
        assert before - 1e-3 <= sample.arrival < after + 0.25 and sample.age > 0.05


def test_it_is_awake_while_it_is_needed_and_a_little_longer(clock):
    with listening() as (client, node, send):
        node.needed = True
        node.reader.poll()
        send(state("elbow", 1), state("elbow", 2))
        client.wait("each of them", lambda: node.positions() == [("elbow", 1), ("elbow", 2)])
        assert [sample.age for sample in node.heard] == [None, None]

        def is_awake_after(seconds):
            clock.now += seconds
            node.reader.poll()
            return node.reader.awake

        assert is_awake_after(10 * LINGER)
        node.needed = False
        assert [is_awake_after(0.6 * LINGER) for _ in range(2)] == [True, False]
        client.catch_up()  # which ends the executor's last wait
        send(state("elbow", 3))
        assert len(node.heard) == 2
        node.reader.wake()
        assert node.positions()[-1] == ("elbow", 3) and is_awake_after(0.6 * LINGER)


def test_a_node_that_has_fallen_behind_skips_old_states_but_no_publisher():
    with listening() as (client, node, _):
        node.reader.wake()
        publisher = client.connect(JointState, "joint_states", 1000, subscribers=2)
        for message in (state("finger", 0.04), *(state("elbow", k) for k in range(100))):
            publisher.publish(message)
        client.wait("the last", lambda: ("elbow", 99) in node.positions())
        assert node.positions() == [("finger", 0.04), *(("elbow", k) for k in range(79, 100))]


@pytest.mark.parametrize("awake", [False, True])
def test_a_message_that_was_cut_short_is_dropped(awake):
    with listening() as (client, node, _):
        if awake:
            node.reader.wake()
        publisher = client.connect(JointState, "joint_states", subscribers=2)
        whole = serialize_message(state("elbow", 2))
        for message in (state("elbow", 1), whole[:20], whole[:-12], state("finger", 3)):
            publisher.publish(message)
        client.wait("the last", lambda: node.reader.catch_up() or len(node.heard) > 1)
        assert node.positions() == [("elbow", 1), ("finger", 3)]


def with_ages(monkeypatch, ages):
    """Has the middleware report these ages."""

    def take_dated(subscription, real=on_demand.take_dated):
        return [(data, age) for (data, _), age in zip(real(subscription), ages, strict=False)]

    monkeypatch.setattr(on_demand, "take_dated", take_dated)


def test_a_history_is_thinned_to_its_spacing(clock, monkeypatch):
    with_ages(monkeypatch, [0.01 * k for k in reversed(range(20))])
    with listening() as (_, node, send):
        node.topic.spacing = 0.045
        send(*(state("elbow", k) for k in range(20)))
        clock.now += 0.2
        node.reader.catch_up()
        assert [position for _, position in node.positions()] == [4, 9, 14, 19]
        assert [sample.age for sample in node.heard] == pytest.approx([0.15, 0.1, 0.05, 0])


@pytest.mark.parametrize(("age", "stays_awake"), [(-60.0, False), (60.0, False), (math.inf, True)])
def test_a_message_of_doubtful_age_counts_as_old(age, stays_awake, clock, monkeypatch):
    """The wall clock was set back or on, or the middleware records no arrivals."""
    with_ages(monkeypatch, [age])
    with listening() as (_, node, send):
        send(state("elbow", 1))
        clock.now += 0.2
        node.reader.catch_up()
        assert node.heard[0].age == pytest.approx(0.2)
        clock.now += 10 * LINGER
        node.reader.poll()
        assert node.reader.awake == stays_awake


def test_with_a_middleware_that_may_misdate_arrivals_it_never_sleeps(clock, monkeypatch):
    monkeypatch.setattr(
        on_demand, "get_rmw_implementation_identifier", lambda: "rmw_cyclonedds_cpp"
    )
    with listening() as (_, node, _):
        assert node.reader.awake
        clock.now += 10 * LINGER
        node.reader.poll()
        assert node.reader.awake


def test_states_that_name_every_joint_and_measure_some_do_not_hide_each_other():
    halves = [JointState(name=["a", "b"], position=p) for p in ([1.0, math.nan], [math.nan, 2.0])]
    with listening() as (_, node, send):
        send(*halves, *halves)
        node.reader.catch_up()
        assert len(node.heard) == 2


def test_a_use_sim_time_of_the_wrong_type_is_named():
    with pytest.raises(ulna.InputError, match="use_sim_time must be"), listening(use_sim_time=3):
        pass


def test_with_simulated_time_it_never_sleeps(clock):
    with listening(use_sim_time=True) as (client, node, send):
        clock.now += 10 * LINGER
        node.reader.poll()
        send(state("elbow", 1))
        client.wait("it", lambda: node.heard)


def test_get_fk_refuses_a_state_that_went_stale_in_the_queue():
    with graph(FkPublisher, **RIG, publish_tf=False, max_age=0.2) as client:
        sender(client, JointState, "joint_states")(
            JointState(name=["turn", "lift"], position=[0.3, 0.2])
        )
        time.sleep(0.5)
        answer = client.call(GetFK, "get_fk", GetFK.Request())
        (node,) = set(client.executor.get_nodes()) - {client}
        assert node.scene.positions == {"turn": 0.3, "lift": 0.2}
        assert not answer.success and "cannot tell where" in answer.message


def test_fk_publisher_answers_each_state_once_anyone_listens():
    with graph(FkPublisher, **RIG) as client:
        (node,) = set(client.executor.get_nodes()) - {client}
        send = sender(client, JointState, "joint_states")
        assert not node.reader.awake
        poses = client.record(PoseStamped, "tool_pose")
        client.wait("it to wake", lambda: node.reader.awake)
        for count in range(1, 11):
            send(JointState(name=["turn", "lift"], position=[0.1 * count, 0.2]))
            client.wait("its pose", partial(lambda count: len(poses) == count, count))


def placed(frame, x):
    item = TransformStamped(child_frame_id=frame)
    item.header.frame_id, item.transform.translation.x = "base_link", x
    return TFMessage(transforms=[item])


def test_a_frame_is_never_used_if_a_flood_of_others_may_have_hidden_its_move():
    with graph(IkServer, robot="puma560", max_age=600.0) as client:
        (node,) = set(client.executor.get_nodes()) - {client}
        send = sender(client, TFMessage, "/tf")

        def move_the_part(x, others):
            send(placed("part", x))
            for _ in range(others // 100):
                send(*[placed("camera", 9.0)] * 100)
            node.reader.catch_up()
            return node.scene.frame_pose("part")[0, 3]

        assert move_the_part(0.1, on_demand.QUEUE_DEPTH // 2) == 0.1
        with pytest.raises(ulna.InputError, match="'part' may have moved"):
            move_the_part(0.2, on_demand.QUEUE_DEPTH + 200)
        assert move_the_part(0.3, 0) == 0.3


def test_get_ik_uses_the_newest_transform_of_each_frame():
    with graph(IkServer, robot="puma560", max_age=600.0) as client:
        send = sender(client, TFMessage, "/tf")
        send(placed("part", 9.0), placed("part", 0.4), *[placed("camera", 9.0)] * 50)
        request = GetIK.Request(target=stamped((0, 0.1, 0.3), frame="part"), kind="position")
        answer = client.call(GetIK, "get_ik", request)
        (node,) = set(client.executor.get_nodes()) - {client}
        tool = node.arm.fk(list(answer.solution.position))[:3, 3]
        assert answer.success and tool == pytest.approx([0.4, 0.1, 0.3], abs=1e-5)
