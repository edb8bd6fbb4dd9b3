"""What a follower makes of trajectories from outside Ulna, and of leases."""

import math
from pathlib import Path

import numpy as np
import pytest

import ulna
from ulna.execution.follower import Follower
from ulna.execution.protocol import Lease, Phase, Signature
from ulna.trajectory.limits import MotionLimits
from ulna.trajectory.validation import Point

MODEL = ulna.load(Path(__file__).parents[2] / "ulna_ros/test/rig.urdf", tip="tool").model
LIMITS = MotionLimits.of(MODEL, ("turn", "lift", "grip"))  # at up to 1, 2 and 0.1 a second
TURN, LIFT, GRIP = range(3)
DT = 0.01


class Rig:
    """A follower and its clock. Every run checks the limits, by differences of the commands."""

    def __init__(self, *q):
        self.now, self.rows = 0.0, [np.array(q or (0, 0, 0.0))] * 2
        self.follower = Follower(LIMITS, np.ones(3), lambda: self.now, epoch=7)
        self.follower.hold(self.rows[0])
        self.follower.enabled = True

    def send(self, names, *points, frame_id="", delay=0.0):
        return self.follower.receive(frame_id, names.split(), [Point(*p) for p in points], delay)

    def run(self, seconds):
        for _ in range(count := round(seconds / DT)):
            self.now += DT
            self.follower.step()
            self.rows.append(self.follower.q.copy())
        rows, limits = np.array(self.rows[-count - 2 :]), LIMITS.around(self.rows[0])
        assert ((limits.lower <= rows) & (rows <= limits.upper)).all()
        assert (np.abs(np.diff(rows, axis=0)) <= limits.velocity * DT * 1.00001).all()
        assert (np.abs(np.diff(rows, 2, axis=0)) <= limits.acceleration * DT**2 * 1.0001).all()
        return rows[2:]

    def lease(self, claim, node="mover", epoch=7, ended=False, names=("turn", "lift")):
        self.follower.lease(Lease(node, claim, epoch, names, self.now + 0.5, ended, 0.25, 0.04))

    def motions(self):
        self.follower._reported = None
        return {m.label or m.claim: m for m in self.follower.report().motions}


@pytest.fixture
def rig():
    return Rig()


def test_points_without_velocities_are_joined_by_lines_and_a_sharp_corner_is_reached(rig):
    assert rig.send("lift", (1.0, [0.5]), (2.0, [-0.5]))
    lift = rig.run(2.3)[:, LIFT]
    assert np.diff(lift)[[50, 150]] / DT == pytest.approx([0.5, -1.0])
    assert lift.max() == pytest.approx(0.5, abs=2e-4) and lift[-1] == -0.5
    assert not rig.follower.moving


def test_points_with_velocities_are_joined_by_cubics_and_with_accelerations_by_quintics(rig):
    rig.send("lift", (1.0, [1.0], [0.0]))
    assert rig.run(1.1)[24, LIFT] == pytest.approx(5 / 32)
    assert rig.follower.message == "accepted a trajectory"
    rig.send("lift", (0.0, [1.0], [0.0], [0.0]), (2.0, [0.0], [0.0], [0.0]))
    assert rig.run(0.5)[-1, LIFT] == pytest.approx(1 - 53 / 512)


def test_a_trajectory_that_is_too_fast_is_slowed_along_its_path(rig):
    rig.send("lift turn", (0.0, [1.0, 8.0]))
    assert rig.follower.message == "slowed a trajectory to 8.25 s, to keep the joints' limits"
    rows = rig.run(8.3)
    assert rows[:, TURN] == pytest.approx(8 * rows[:, LIFT]) and rows[-1, TURN] == 8.0


def test_a_curve_that_is_too_fast_keeps_its_shape(rig):
    angles = np.linspace(0, 2 * np.pi, 40)[1:]
    circle = [(a / 20, [np.sin(a) / 2, (1 - np.cos(a)) / 2], [10 * np.cos(a), 10 * np.sin(a)]) for a in angles]  # fmt: skip
    rig.send("turn lift", *circle)
    rows = rig.run(4.5)
    assert np.hypot(rows[:, TURN], rows[:, LIFT] - 0.5) == pytest.approx(0.5, abs=0.006)
    assert not rig.follower.moving


def test_a_replacement_starts_from_the_running_position_and_velocity(rig):
    rig.send("lift", (1.0, [1.0], [0.0]))
    before = np.diff(rig.run(0.3)[-2:, LIFT])
    rig.send("lift", (2.0, [0.0], [0.0]))
    assert np.diff(rig.run(0.02)[:, LIFT]) == pytest.approx(before, rel=0.05)
    assert rig.run(1.98)[-1, LIFT] == pytest.approx(0.0, abs=1e-12)


@pytest.mark.parametrize("period", [0.01, 0.02, 0.1])
@pytest.mark.parametrize("ahead", [0.0, 0.02, 0.1])
def test_a_stream_of_single_points_is_kept_up_with(rig, period, ahead):
    for _ in range(round(4 / period)):
        rig.send("lift", (ahead, [wanted := 0.4 * (1 - math.cos(2 * rig.now))]))
        assert abs(rig.run(period)[-1, LIFT] - wanted) < 0.2  # a quarter of a second
    assert rig.run(1)[-1, LIFT] == wanted


@pytest.mark.parametrize("delay", [0.0, 0.01], ids=["no stamp", "stamped now"])
def test_a_stream_of_single_points_gathers_nearly_full_speed(rig, delay):
    for _ in range(300):
        rig.send("turn", (0.02, [0.85 * rig.now]), delay=delay)
        behind = 0.85 * rig.now - rig.run(0.02)[-1, TURN]
    assert behind < 0.2


def test_a_noisy_recording_is_played_at_its_own_pace(rig):
    times = np.arange(1, 2001) * 0.01
    noise = np.random.default_rng(0).normal(0, 0.001, (2000, 2))
    rows = 0.3 * np.c_[np.sin(times), 1 - np.cos(times)] + noise
    rig.send("turn lift", *zip(times, rows, strict=True))
    assert np.abs(rig.run(20.5)[:2000, :2] - rows).max() < 0.06 and not rig.follower.moving


def test_accelerations_that_are_no_numbers_are_ignored(rig):
    assert rig.send("lift", (1.0, [1.0], [0.0], [math.nan]))
    assert rig.run(0.25)[-1, LIFT] == pytest.approx(5 / 32)


@pytest.mark.parametrize("delay", [0.0, 0.3])
def test_a_gripper_command_interrupts_nothing(rig, delay):
    rig.send("lift grip", (1.0, [1.0, 0.04], [0, 0]))
    rig.run(0.25)
    rig.send("grip", (0.2, [0.0]), delay=delay)
    assert rig.run(0.25)[-1, LIFT] == pytest.approx(0.5)
    assert tuple(rig.run(1)[-1]) == (0, 1, 0)


@pytest.mark.parametrize("how", ["stop", "an empty trajectory"])
def test_a_stop_brakes_on_the_path_and_nothing_resumes(rig, how):
    rig.send("lift turn", (1.0, [1.0, 0.5]))
    at_the_stop = rig.run(0.3)[-1, LIFT]
    if how == "stop":
        rig.follower.disable("stopped")
        assert not rig.send("lift", (1.0, [-1.0])) and "not enabled" in rig.follower.message
        rig.follower.enabled = True
    else:
        assert rig.send("") and rig.follower.enabled
    rows = rig.run(1)
    assert rows[:, LIFT] == pytest.approx(2 * rows[:, TURN])
    assert rows[-1, LIFT] - at_the_stop < 0.08 and not np.ptp(rows[20:], axis=0).any()


def test_a_later_start_is_waited_for_unless_it_is_from_another_clock(rig):
    rig.send("lift", (1.0, [1.0], [0.0]), delay=0.5)
    assert not rig.run(0.49).any()
    assert rig.run(0.51)[-1, LIFT] == pytest.approx(0.5, abs=0.02)
    assert not rig.send("lift", (1.0, [1.0]), delay=3600)
    assert "3600 s ahead" in rig.follower.message


@pytest.mark.parametrize(("seconds", "moved"), [(0.2, 0.05), (60.0, 0.0), (-60.0, 0.0)])
def test_a_jump_of_the_clock_is_no_jump_of_the_arm(rig, seconds, moved):
    rig.send("lift", (2.0, [1.0]))
    before = rig.run(0.5)[-1, LIFT]
    rig.now += seconds
    rig.follower.step()
    assert rig.follower.q[LIFT] - before == pytest.approx(moved)
    if seconds > 1:  # the servos have stood still, so they start again from rest
        rig.rows.append(rig.follower.q.copy())
        assert rig.run(2)[-1, LIFT] == 1


def test_a_joint_outside_its_limit_may_move_only_inward():
    rig = Rig(0, 1.05, 0)
    assert not rig.send("lift", (1.0, [1.06]))
    assert rig.send("lift", (1.0, [0.95]))
    assert rig.run(1.1)[-1, LIFT] == 0.95


@pytest.mark.parametrize(
    ("names", "points", "reason"),
    [
        ("", [(1, [])], "names no joints"),
        ("knee", [(1, [0])], "'knee' is not a driven joint"),
        ("level", [(1, [0])], "'level' is not a driven joint"),
        ("lift lift", [(1, [0, 1])], "lift more than once"),
        ("lift", [(1, [0, 1])], "point 0 has 2 positions"),
        ("lift", [(1, [0], [0]), (2, [0])], "point 1 has 1 positions and 0"),
        ("lift", [(1, [0.5]), (2, [math.nan])], "gives lift the position nan"),
        ("lift", [(1, [0], [math.inf])], "gives lift the velocity inf"),
        ("lift", [(1, [0.5]), (2, [1.1])], "point 1 puts lift at 1.1, outside"),
        ("lift", [(1, [0.5]), (1, [0.6])], "times must rise"),
        ("lift", [(-1, [0.5])], "times must rise"),
        ("turn", [(9, [1e308], [-1e308])], "too large"),
        ("turn", [(9, [1e8])], "too large"),
    ],
)
def test_a_bad_trajectory_is_refused_whole_and_the_report_says_which(rig, names, points, reason):
    assert rig.send("turn", (1.0, [0.5]), frame_id="good")
    assert not rig.send(names, *points, frame_id="bad")
    assert reason in rig.follower.message
    good, bad = map(rig.motions().get, ("good", "bad"))
    assert (good.taken, good.phase, bad.taken, bad.status) == (1, Phase.MOVING, 0, "refused")
    assert reason in bad.message and tuple(rig.run(1.2)[-1]) == (0.5, 0, 0)


def test_random_trajectories_never_break_a_limit_and_the_last_is_reached(rig):
    rng = np.random.default_rng(1)
    lower, upper = np.maximum(LIMITS.lower, -1), np.minimum(LIMITS.upper, 1)
    for _ in range(300):
        own = rng.permutation(3)[: rng.integers(1, 4)]
        velocities = rng.choice([0, len(own)])
        points = [
            (time, rng.uniform(lower[own], upper[own]), rng.normal(0, 3, velocities))
            for time in np.cumsum(rng.uniform(0, 0.5, rng.integers(1, 4)))
        ]
        names = " ".join(LIMITS.joint_names[j] for j in own)
        assert rig.send(names, *points, delay=rng.choice([0, 0.05])), rig.follower.message
        rig.run(rng.uniform(0.01, 1))
    assert rig.run(40)[-1, own] == pytest.approx(points[-1][1], abs=1e-12)


def signed(rig, claim, number, start=0.0, epoch=7, seconds=4.0):
    frame_id = Signature("mover", epoch, claim, number).frame_id
    points = (0.0, [0, start], [0, 0]), (seconds, [0, 1], [0, 0])
    return rig.send("turn lift", *points, frame_id=frame_id)


def test_the_report_says_which_of_an_owners_trajectories_were_taken(rig):
    rig.lease(1)
    assert rig.motions()[1].phase == Phase.RESTING
    assert not signed(rig, 1, 1, start=0.2) and "where the arm is not" in rig.motions()[1].message
    assert not signed(rig, 1, 2, seconds=0.5) and "speed limit of lift" in rig.motions()[1].message
    assert not signed(rig, 1, 3, epoch=6) and "planned before" in rig.motions()[1].message
    assert not rig.run(0.1).any()
    assert signed(rig, 1, 4) and not signed(rig, 2, 1)
    rig.run(0.2)
    state = rig.motions()[1]
    assert (state.taken, state.refused, state.time) == (4, 3, pytest.approx(0.2))


def test_a_motion_brakes_when_its_lease_runs_out_and_a_late_lease_revives_nothing(rig):
    rig.lease(1)
    signed(rig, 1, 1)
    assert not np.ptp(rig.run(3)[60:], axis=0).any() and rig.motions()[1].status == "silent"
    rig.lease(1)
    assert not signed(rig, 1, 2) and not np.ptp(rig.run(1), axis=0).any()


@pytest.mark.parametrize("order", [(1, 2), (2, 1)])
def test_the_higher_claim_has_the_joints_in_whichever_order_the_leases_come(rig, order):
    for claim in order:
        rig.lease(claim, node=f"node{claim}")
    rig.lease(3, names=("grip",))
    rig.run(DT)
    motions = rig.motions()
    assert (motions[1].status, motions[1].message) == ("displaced", "node2 took the arm")
    assert motions[2].phase == motions[3].phase == Phase.RESTING


def test_a_lease_from_before_a_stop_or_for_an_unknown_joint_is_refused(rig):
    rig.lease(1, epoch=6)
    rig.lease(2, names=("knee",))
    assert [(m.status, m.phase) for m in rig.motions().values()] == [
        ("disabled", Phase.OVER),
        ("refused", Phase.OVER),
    ]


def test_a_signature_is_read_back_and_the_released_form_still_is():
    own = Signature("motion_server", 2**63, 2**62, 12, -0.001)
    assert Signature.of(own.frame_id) == own
    assert Signature.of("ulna:jogger@5") == Signature("jogger", 5)
    assert Signature("jogger", 5).frame_id == "ulna:jogger@5"
    assert Signature.of("base_link") == Signature("")
