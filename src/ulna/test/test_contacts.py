"""Links that touch by design, moves that begin in contact, and where a simulation starts."""

import numpy as np
import pytest

import ulna
from shapes import box, folded, joint, link, mesh, robot, stl
from ulna import JointMove, Obstacle, geometry
from ulna.collision.penetration import separation
from ulna.collision.solids import solid_of
from ulna.model.link import Box, Mesh
from ulna.motion.start import starting_positions


@pytest.fixture(params=["boxes", "meshes"])
def block(request, write):
    """Makes the geometry of a block. Every rule must hold for both kinds."""

    def as_mesh(*size):
        half = np.divide(size, 2)
        return mesh(write("{}x{}x{}.stl".format(*size), stl((-half, half))))

    return box if request.param == "boxes" else as_mesh


def move(arm, start, end):
    return ulna.plan_motion(arm, JointMove(end), start, avoid_collisions=True)


def jog(arm, start, speeds, seconds=1.5):
    controller = ulna.VelocityController(arm, start, avoid_collisions=True)
    for _ in range(round(seconds / 0.02)):
        controller.step(ulna.JointJog(arm, speeds), 0.02)
    return controller.q


def with_piston(rod_at="0.1 0 0.15", home=None):
    """A cylinder on the turret, whose rod follows the shoulder and ends in the upper arm."""
    follows = '<mimic joint="shoulder" multiplier="{}"/>'.format
    text = robot(
        link("base"),
        link("turret", box(0.1, 0.1, 0.1), "0 0 -0.2"),
        link("upper", box(0.06, 0.06, 0.5), "0 0 0.3"),
        link("fore", box(0.04, 0.04, 0.45), "0 0 0.25"),
        link("cylinder", box(0.04, 0.04, 0.04)),
        link("rod", box(0.2, 0.02, 0.02), rod_at),
        joint("turn", "base", "turret", axis="0 0 1"),
        joint("shoulder", "turret", "upper", span=1),
        joint("elbow", "upper", "fore", "0 0 0.55"),
        joint("swivel", "turret", "cylinder", "-0.2 0 0", more=follows(0.1)),
        joint("stroke", "cylinder", "rod", axis="1 0 0", kind="prismatic", more=follows(0.02)),
    )
    return ulna.Arm(ulna.load(text, tip="fore").model.changed(home=home), tip="fore")


def test_a_rod_pinned_to_its_link_is_no_collision():
    arm = with_piston()
    assert arm.clearance(arm.home).distance > 0
    assert move(arm, arm.home, [2, 0, 0]) and move(arm, [0, 0.9, 0], [1, -0.5, 1])
    assert move(arm, arm.home, [0, 0, -2.95]).message.endswith("fore would hit rod")


@pytest.mark.parametrize("home", [None, {"shoulder": -0.7}])
def test_a_rod_that_is_not_pinned_can_be_hit(home):
    arm = with_piston("0.05 0 0.15", home)
    assert move(arm, [0, 0, 0], [0, -0.7, 0]).message.endswith("upper would hit rod")


@pytest.mark.parametrize(("axle", "pinned"), [("0 0.05 0", True), ("0 0.05 0.005", False)])
def test_a_crank_on_the_shoulders_axle_is_pinned_to_the_post(axle, pinned):
    crank = link("crank", box(0.01, 0.02, 0.01), "0.052 0 0.04")
    lever = joint("lever", "upper", "crank", axle, more='<mimic joint="elbow"/>')
    text = folded().replace("</robot>", f"{crank}{lever}</robot>")
    assert (("post", "crank") not in ulna.load(text, tip="hand").collider.pairs) == pinned


def test_links_of_the_arm_itself_are_not_taken_for_pinned():
    text = folded().replace('<origin xyz="0.4', '<mimic joint="shoulder"/><origin xyz="0.4')
    assert ulna.load(text).collider.contact([0, 0]) == ("post", "hand")


def test_depths_between_boxes_and_between_meshes_agree_with_coal(write):
    coal = pytest.importorskip("coal")
    rng, cube = np.random.default_rng(0), write("cube.stl", stl(([-0.5] * 3, [0.5] * 3)))
    errors = []
    for _ in range(30):
        sizes = [tuple(size) for size in rng.uniform(0.05, 0.3, (2, 3))]
        A, B = (geometry.pose(rng.normal(0, 0.04, 3), rpy=rng.uniform(-3, 3, 3)) for _ in "AB")
        first, second = (
            (coal.Box(*size), coal.Transform3s(T[:3, :3].copy(), T[:3, 3].copy()))
            for size, T in zip(sizes, (A, B), strict=True)
        )
        depth = -coal.distance(*first, *second, coal.DistanceRequest(), coal.DistanceResult())
        for shape in (Box, lambda size: Mesh("", size, cube)) if depth > 0 else ():
            a, b = (solid_of(shape(size), "") for size in sizes)
            errors.append(np.linalg.norm(separation(a, A, b, B, 1e-6)) - depth)
    assert len(errors) > 40 and np.abs(errors).max() < 3e-5


def test_a_move_that_deepens_no_contact_is_planned(block):
    arm = ulna.load(folded(block))
    assert arm.collider.contact(arm.home) == ("post", "hand")
    assert move(arm, arm.home, [3, 0, 0])  # the two move as one
    for end in ([0, 0, 1], [0, 0, -1], [2, 0.5, 2]):
        assert move(arm, arm.home, end) and not arm.collider.contact(end)
    assert move(arm, arm.home, [0, 0, 0.16]) and arm.collider.contact([0, 0, 0.16])


def test_a_pose_move_may_keep_a_contact_but_not_deepen_it(block):
    arm, grazing = ulna.load(folded(block)), [0, 0, 0.18]

    def move_to_pose_of(q):
        return ulna.plan_motion(arm, ulna.PoseMove(arm.fk(q)), grazing, avoid_collisions=True)

    assert move_to_pose_of([1, 0, 0.18])
    assert move_to_pose_of([1, 0, 0.1]).status == "collision"


def test_a_move_deeper_into_or_through_a_link_is_refused(block):
    arm, grazing = ulna.load(folded(block)), [0, 0, 0.18]
    assert arm.collider.contact(grazing)
    for end in ([0, 0, 0.1795], [0, 0, 0.16], [2, 0, 0], [0, 0, -1]):
        assert move(arm, grazing, end).message.endswith("post would hit hand")
    back_in = [JointMove([0, 0, 1]), JointMove(grazing)]
    assert not ulna.plan_motion(arm, back_in, grazing, avoid_collisions=True)


def test_a_link_may_leave_an_obstacle_or_rest_in_it_but_not_scrape_along_it(block):
    arm, start = ulna.load(folded(block)), [0, 0, 3]
    lowest = arm.fk(start)[2, 3] - 0.02
    arm.collider.add("bench", Obstacle("box", (2, 2, 0.1), (1.2, 0, lowest - 0.047)))
    arm.collider.add("wall", Obstacle("box", (0.01, 0.01, 0.1), (0.2, 0, 0.069)))
    assert not move(arm, start, [0.03, 0, 3]) and not move(arm, start, [2, 0, 3])
    assert not move(arm, start, [0, 0.02, 3])
    arm.collider.remove("wall")
    assert move(arm, start, [0.05, 0, 3]).message.endswith("would hit bench")
    assert move(arm, start, [0, -0.5, 3]) and move(arm, start, [0, -0.003, 3])
    arm.collider.set_obstacles({"peg": Obstacle("sphere", 0.01, (0.2, 0.025, 0))})
    assert "peg" in arm.clearance(start).pair and move(arm, start, [0, 0, 1.5])


def test_jogging_keeps_the_same_rules(block):
    arm, grazing = ulna.load(folded(block)), [0, 0, 0.18]
    assert jog(arm, arm.home, [1, 0, 0])[0] > 1
    assert jog(arm, arm.home, [0, 0, 1])[2] > 0.5 and jog(arm, grazing, [0, 0, 1])[2] > 1
    assert jog(arm, grazing, [0, 0, -1])[2] > 0.177
    arm.collider.add("floor", Obstacle("floor", pose=(0, 0, -0.1)))
    down = [0, 0.25, 1.5]
    assert arm.collider.contact(down)[1] == "floor"
    for speeds in ([1, 0, 0], [0, 1, 0]):
        assert jog(arm, down, speeds, 0.3) == pytest.approx(down)
    assert jog(arm, down, [0, -1, 0])[1] < -0.3


def test_a_jog_that_begins_a_hair_from_an_obstacle_does_not_slide_into_it():
    arm, start = ulna.load(folded()), [2.0978, -0.2385, -2.2372]
    arm.collider.add("bench", Obstacle("box", (2, 2, 0.1), (0, 0, -0.2)))
    assert 0 < arm.clearance(start).distance < 3e-4
    for speeds in ([1, 0, 0], [1, 0, 0.01], [1, 0, -0.01], [0.3, 0.003, 0], [0.3, -0.003, 0]):
        assert not arm.collider.contact(jog(arm, start, speeds, 3))
    assert jog(arm, start, [-1, 0, 0])[0] < 1  # level with the bench


def start_of(arm):
    return list(starting_positions(arm).values())


def test_a_folded_arm_starts_clear_and_near_home(block):
    arm = ulna.load(folded(block))
    start = start_of(arm)
    assert arm.clearance(start).distance >= 0.005 * arm.size and not arm.home.any()
    assert start[0] == 0 and np.abs(start).max() <= 0.4
    assert start == start_of(ulna.load(folded(block)))


def test_the_likeliest_named_state_that_is_usable_is_the_start():
    arm = ulna.load(folded())

    def state(elbow):
        return {"turn": 0.0, "shoulder": 0.0, "elbow": elbow, "absent": 1.0}

    others = {"open": {"finger": 1.0}, "wrist_home": {"elbow": 0.7}, "already_up": state(1.0)}
    for states, elbow in [
        (others | {"home": state(2.0), "armReady": state(1.5)}, 1.5),
        (others | {"ready": state(0.0), "Home": state(2.0)}, 2.0),
        (others | {"ready": state(3.5), "home": state(np.nan)}, 1.0),
        ({"ready": state(3.0004)}, 3.0),
        ({"open": {"finger": 1.0}, "bent": {"elbow": 0.7}}, 0.7),
    ]:
        arm.named_states = states
        assert start_of(arm) == [0, 0, elbow]


def test_a_stated_home_wins_and_couplings_hold():
    model = ulna.load(folded()).model
    for home in ({"turn": 0.0, "shoulder": 0.0, "elbow": 0.0}, {"elbow": 2.0}):
        arm = ulna.Arm(model.changed(home=home))
        arm.named_states = {"ready": {"turn": 1.0, "shoulder": 1.0, "elbow": 1.0}}
        assert start_of(arm) == arm.home.tolist()
    bend = ulna.Coupling("bend", {"elbow": 1, "shoulder": -1}, ulna.Limits(-2, 0.05))
    arm = ulna.Arm(model.changed(home={"turn": 0.5}, couplings=[bend]))
    turn, shoulder, elbow = start = start_of(arm)
    assert turn == 0.5 and -2 <= elbow - shoulder <= 0.05 and not arm.collider.contact(start)
    arm = ulna.Arm(model.changed(couplings=[bend]))
    arm.named_states = {"ready": {"elbow": 1.0}, "other": {"elbow": -1.0}}
    assert start_of(arm) == [0, 0, -1]


def test_it_is_home_where_nothing_better_can_be_known():
    buried = ulna.load(folded())
    buried.collider.add("sand", Obstacle("floor", pose=(0, 0, 5)))
    assert start_of(buried) == [0, 0, 0]
    assert start_of(ulna.load(folded(lambda *_: mesh("gone.stl")))) == [0, 0, 0]


@pytest.mark.parametrize("name", ulna.bundled_arms())
def test_bundled_arms_start_at_home(name):
    assert starting_positions(arm := ulna.load(name)) == arm.model.home


@pytest.mark.parametrize("turn", [3.14, 2 * np.pi])
def test_a_contact_is_followed_all_the_way_round_a_turn(turn):
    boom = link("boom", box(0.5, 0.04, 0.04), "0.25 0 0")
    arm = ulna.load(robot(link("base"), boom, joint("turn", "base", "boom", axis="0 0 1", span=7)))
    arm.collider.add("wall", Obstacle("box", (0.1, 0.1, 0.1), (0.4, 0.0699, 0)))
    assert move(arm, [0], [-3]) and not move(arm, [0], [turn])
    assert not ulna.plan_joint_path(arm, [[0], [turn]], avoid_collisions=True)


@pytest.mark.parametrize("thickness", [1e-4, 1e-3, 2e-3, 5e-3])
@pytest.mark.parametrize("sideways", [0, 0.1])
def test_a_thin_thing_may_be_lifted_off_a_plate_but_not_pushed_through_it(
    block, thickness, sideways
):
    slides = [
        joint(name, *ends, axis=axis, kind="prismatic", span=0.5)
        for name, ends, axis in (
            ("x", ("base", "slide"), "1 0 0"),
            ("z", ("slide", "card"), "0 0 1"),
        )
    ]
    arm = ulna.load(
        robot(link("base"), link("slide"), link("card", block(0.1, 0.1, thickness)), *slides)
    )
    arm.collider.add("plate", Obstacle("box", (0.6, 0.6, thickness), (0, 0, -thickness)))
    assert arm.collider.contact([0, 0]) and move(arm, [0, 0], [sideways, 0.02])
    assert move(arm, [0, 0], [sideways, -0.02]).message.endswith("card would hit plate")
