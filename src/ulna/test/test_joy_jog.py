"""A pad's messages become commands, on a clock that the test moves."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from ulna.execution.joy_jog import JoyJog
from ulna.formats.joy_mapping import read_joy_mapping

# As game_controller_node numbers them.
LEFT_X, LEFT_Y, RIGHT_X, RIGHT_Y, LEFT_TRIGGER, RIGHT_TRIGGER = range(6)
MOVE, TURN = 9, 10
FORWARD = {LEFT_Y: 1.0}
NOTHING = ([], {})


class Hand:
    def __init__(self, robot="so101", mapping="gamepad", **settings):
        self.now, self.arm = 0.0, ulna.load(robot)
        mapping = replace(read_joy_mapping(mapping), **settings)
        self.jog = JoyJog(self.arm, mapping, lambda: self.now)

    def send(self, *held, axes=None, counts=(6, 21)):
        """One message, and the commands that follow it."""
        values = [(axes or {}).get(k, 0.0) for k in range(counts[0])]
        self.jog.pad.hear(values, [int(k in held) for k in range(counts[1])])
        return self.wait(0.02)

    def wait(self, seconds):
        self.now += seconds
        return self.jog.step()

    def press(self, button, axes):
        self.send()
        return self.send(button, axes=axes)


def drives(commands):
    return any(not twist.is_zero for twist in commands.twists) or any(commands.gripper.values())


def test_an_idle_pad_sends_nothing():
    hand = Hand()
    assert hand.send() == hand.send(axes=dict.fromkeys(range(6), -1.0)) == NOTHING
    assert hand.send(MOVE) == hand.send(MOVE, axes={LEFT_X: 0.14}) == hand.send() == NOTHING
    assert hand.wait(10) == NOTHING and not hand.jog.reason


def test_letting_go_sends_one_zero_to_the_arm_and_the_gripper():
    hand, axes = Hand(), FORWARD | {LEFT_TRIGGER: -1.0}
    assert drives(hand.press(MOVE, axes))
    (twist,), gripper = hand.send(axes=axes)
    assert twist.is_zero and gripper == {"gripper": 0}
    assert hand.send(axes=axes) == NOTHING
    assert drives(hand.send(MOVE, axes=axes))


@pytest.mark.parametrize(("reading", "share"), [(0.575, 0.5), (-0.575, -0.5), (1, 1), (7, 1)])
def test_speed_rises_from_the_edge_of_the_dead_zone(reading, share):
    (twist,), gripper = Hand(speed=0.1).press(MOVE, {LEFT_Y: reading})
    assert_allclose(twist.values, [0.1 * share, 0, 0, 0, 0, 0])
    assert not gripper


@pytest.mark.parametrize(
    ("robot", "speed"), [("scara", 0.031), ("so101", 0.096), ("stanford", 0.25)]
)
def test_full_speed_suits_the_arm_even_on_a_diagonal(robot, speed):
    (twist,), _ = Hand(robot).press(MOVE, {LEFT_X: 1, LEFT_Y: 1, RIGHT_Y: 1})
    assert np.linalg.norm(twist.values) == pytest.approx(speed, abs=5e-4)


@pytest.mark.parametrize(
    ("button", "axis", "shift", "turn"),
    [
        (MOVE, LEFT_Y, [1, 0, 0], None),
        (MOVE, LEFT_X, [0, 1, 0], None),
        (MOVE, RIGHT_Y, [0, 0, 1], None),
        (TURN, LEFT_Y, [0, 0, 0], [0, 1, 0]),
        (TURN, RIGHT_X, [0, 0, 0], [-1, 0, 0]),
    ],
)
def test_the_gamepad_drives_all_five_axes_of_an_so101(button, axis, shift, turn):
    hand = Hand()
    (twist,), _ = hand.press(button, {axis: 1.0})
    controller = ulna.VelocityController(hand.arm)
    for _ in range(40):
        controller.step(twist, 0.01)
    velocity = hand.arm.jacobian(controller.q) @ controller.v
    assert_allclose(velocity[:3] / hand.jog.speed, shift, atol=0.06)
    if turn:
        assert_allclose(velocity[3:] / 0.5, turn, atol=0.06)


def test_the_triggers_open_and_close_the_gripper_and_leave_the_arm_alone():
    hand = Hand()
    full = (hand.arm.gripper.open_position - hand.arm.gripper.closed_position) / 2
    assert hand.press(MOVE, {LEFT_TRIGGER: -1}) == ([], {"gripper": pytest.approx(full)})
    assert hand.send(MOVE, axes={RIGHT_TRIGGER: -1}) == ([], {"gripper": pytest.approx(-full)})
    assert not drives(hand.send(MOVE, axes={LEFT_TRIGGER: -1, RIGHT_TRIGGER: -1}))


def test_a_gripper_that_opens_downward():
    hand = Hand()
    hand.arm.gripper = replace(hand.arm.gripper, open_position=0.0, closed_position=1.0)
    hand.jog = JoyJog(hand.arm, read_joy_mapping("gamepad"), lambda: hand.now)
    assert hand.press(MOVE, {LEFT_TRIGGER: -1}).gripper == {"gripper": -0.5}


def test_an_arm_with_no_gripper_moves_and_says_so():
    hand = Hand("scara")
    commands = hand.press(MOVE, FORWARD | {LEFT_TRIGGER: -1})
    assert drives(commands) and not commands.gripper
    assert "names no gripper" in hand.jog.reason


def test_the_3d_mouse_moves_with_one_button_and_grips_with_the_other():
    hand = Hand("so101", "spacemouse", speed=0.5)
    hand.send(counts=(6, 2))
    for axis in range(6):
        (twist,), gripper = hand.send(0, axes={axis: 1}, counts=(6, 2))
        assert_allclose(twist.values, 0.5 * np.eye(6)[axis])
        assert not gripper
    twists, gripper = hand.press(1, {2: -1})
    assert not twists and gripper["gripper"] < 0


def test_a_button_that_is_down_at_the_start_must_be_pressed_again():
    hand = Hand()
    assert hand.send(MOVE) == hand.send(MOVE, axes=FORWARD) == NOTHING
    assert "button 9 was down already" in hand.jog.reason
    assert drives(hand.press(MOVE, FORWARD)) and not hand.jog.reason


def test_a_slow_driver_is_bridged_and_a_silent_one_stops_the_arm_for_good():
    hand = Hand()
    hand.press(MOVE, FORWARD)
    assert drives(hand.wait(0.22))
    (twist,), _ = hand.wait(0.02)
    assert twist.is_zero and "nothing came on joy for 0.25 s" in hand.jog.reason
    assert hand.send(MOVE) == hand.send(MOVE, axes=FORWARD) == NOTHING
    assert "nothing came" in hand.jog.reason
    assert drives(hand.press(MOVE, FORWARD))


def test_a_silence_counts_even_if_no_step_saw_it():
    hand = Hand()
    hand.press(MOVE, FORWARD)
    hand.now += 1
    assert not drives(hand.send(MOVE, axes=FORWARD))


def test_a_driver_that_publishes_only_changes_may_be_silent_before_the_press():
    hand = Hand()
    hand.send()
    hand.wait(60)
    hand.send(MOVE)
    assert drives(hand.send(MOVE, axes=FORWARD))


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        ({"axes": FORWARD | {LEFT_X: math.nan}}, "axis 0 read nan"),
        ({"axes": {LEFT_Y: math.inf}}, "axis 1 read inf"),
        ({"axes": FORWARD, "counts": (5, 21)}, "uses axis 5, but joy has 5 axes"),
        ({"axes": FORWARD, "counts": (6, 10)}, "uses button 10, but joy has 10 buttons"),
        ({"counts": (0, 0)}, "joy has 0 axes"),
    ],
)
def test_a_bad_message_stops_the_arm_until_the_next_press(message, reason):
    hand = Hand()
    hand.press(MOVE, FORWARD)
    (twist,), _ = hand.send(MOVE, **message)
    assert twist.is_zero and reason in hand.jog.reason
    assert hand.send(MOVE) == hand.send(MOVE, axes=FORWARD) == NOTHING
    assert drives(hand.press(MOVE, FORWARD))


@pytest.mark.parametrize("between", [(MOVE, TURN), (TURN,)])
def test_a_pushed_stick_does_not_slide_into_another_mode(between):
    hand = Hand()
    hand.press(MOVE, FORWARD)
    assert not drives(hand.send(*between, axes=FORWARD))
    assert hand.send(TURN, axes=FORWARD) == NOTHING and "hold button" in hand.jog.reason


def test_a_change_of_frame_between_two_steps_ends_the_first_stream():
    hand = Hand()
    hand.press(MOVE, FORWARD)
    hand.jog.pad.hear([0.0] * 6, [0] * 21)
    twists, _ = hand.send(TURN, axes=FORWARD)
    assert [(twist.frame, twist.is_zero) for twist in twists] == [("base", True), ("tool", False)]


def test_another_drivers_resting_triggers_move_nothing():
    hand, resting = Hand(), {2: 1.0, 5: 1.0}
    hand.send(axes=resting)
    assert hand.send(MOVE, axes=resting | FORWARD) == NOTHING
    assert "axis 2 has not been seen at rest" in hand.jog.reason


@pytest.mark.parametrize("rest", [1, -1])
def test_a_trigger_that_reads_zero_until_touched_is_not_half_pulled(write, rest):
    text = f"modes: {{a: {{hold: 0, x: {{axis: 1}}, open: {{axis: 5, rest: {rest}}}}}}}"
    hand = Hand("so101", write("pad.yaml", text))
    commands = hand.press(0, FORWARD)
    assert drives(commands) and not commands.gripper
    assert not drives(hand.send(0, axes={5: rest}))
    half, full = (hand.send(0, axes={5: value}).gripper["gripper"] for value in (0, -rest))
    assert full > 0 and half / full == pytest.approx(0.4 / 0.9)
    hand.wait(1)  # the driver restarts
    assert hand.press(0, {}) == NOTHING


def test_buttons_drive_a_cylindrical_jog(write):
    text = "modes: {a: {hold: 0, frame: cylindrical, around: [{button: 1}, {button: 2, scale: -1}], out: {axis: 0}}}"
    hand = Hand("scara", write("pad.yaml", text))
    hand.send()
    (twist,), _ = hand.send(0, 2)
    assert twist.frame == "cylindrical"
    assert_allclose(twist.values, [0, 0, 0, 0, 0, -0.2])
    (twist,), _ = hand.send(0, 1, axes={0: 1})
    assert math.hypot(twist.values[0], twist.values[5] * hand.arm.size) == pytest.approx(
        hand.jog.speed
    )
    assert not drives(hand.send(0, 1, 2))
