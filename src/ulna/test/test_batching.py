"""A follower that gets a fast stream in batches moves as one that gets each message."""

import numpy as np
import pytest

import ulna
from simulation import World
from ulna.execution.batching import TrajectoryMessage, joined
from ulna.execution.protocol import Signature
from ulna.trajectory.validation import Point, read_points, write_points

ARM = ulna.load("so101")


def messages_of(world):
    return [
        TrajectoryMessage(
            signature.frame_id, ARM.joint_names, write_points(sent, signature.origin), 0.0
        )
        for _, signature, sent in world.sent
    ]


def trajectory_of(message):
    stated = read_points(message.names, message.points, ARM.joint_names)
    return stated.shifted(Signature.of(message.frame_id).origin)


@pytest.mark.parametrize("jitter", [0.0, 0.01])
def test_a_batch_is_the_motion_of_its_messages_in_turn(jitter):
    world = World(ARM, period=0.001, jitter=jitter)
    world.stream(lambda t: ulna.JointJog(ARM, np.sin(9 * t + np.arange(5))), 0.6)
    world.run(0.5)
    messages = messages_of(world)[:24]
    (batch,) = joined(messages)
    assert Signature.of(batch.frame_id).number == len(messages) == 24
    parts = [trajectory_of(message) for message in messages]
    ends = [part.times[0] for part in parts[1:]] + [parts[-1].duration]
    for part, end in zip(parts, ends, strict=True):
        times = np.linspace(part.times[0], end, 7)
        assert np.abs(trajectory_of(batch).sample(times)[0] - part.sample(times)[0]).max() < 1e-9


def test_other_messages_stay_apart():
    def message(number=1, claim=7, start=0.0, names=("a",), accelerations=()):
        points = [Point(start + t, [0.0], [0.0], accelerations) for t in (0.1, 0.2)]
        return TrajectoryMessage(Signature("node", 1, claim, number).frame_id, names, points, 0.0)

    assert len(joined([message(), message(2, start=0.05)])) == 1
    for second in (
        message(3, start=0.05),
        message(1, start=0.05),
        message(2, claim=8, start=0.05),
        message(2, start=0.0),
        message(2, start=0.5),
        message(2, start=0.05, names=("b",)),
        message(2, start=0.05, accelerations=[0.0]),
        message(2)._replace(points=[]),
        message(2, start=0.05)._replace(frame_id="base_link"),
    ):
        assert joined([message(), second]) == [message(), second]
    outsiders = [message(claim=0), message(claim=0, start=0.05)]
    assert joined(outsiders) == outsiders
