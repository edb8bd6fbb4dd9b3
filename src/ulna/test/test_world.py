"""The world as a value: what it holds, who keeps it, and how its shapes are prepared."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from collision_judge import planning_arm, planning_judge
from judges import SERIAL_ARMS, real_file
from shapes import stl
from ulna import Attach, Detach, JointMove, Line, Obstacle, PoseMove, geometry
from ulna.collision import shape_cache, solids

READY = np.array([0, -0.5, 0, -2.2, 0, 1.8, 0.8])
FINGER = "panda_finger_joint1"
BLOCK = stl(((-0.05, -0.05, -0.05), (0.05, 0.05, 0.05)))


def down(x, y, z):
    """The Panda's flange, pointing down, with its fingers apart along y."""
    return geometry.pose((x, y, z), (np.pi, 0, -np.pi / 4))


def panda_at_a_table():
    arm = planning_arm("Panda")
    arm.collider.add("table", Obstacle("box", (0.6, 1, 0.1), (0.6, 0, 0.05)))
    arm.collider.add("part", Obstacle("box", (0.04, 0.04, 0.06), (0.5, 0, 0.13)))
    return arm


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("name", ["puma560", "so101", "delta"])
@pytest.mark.parametrize(
    "twin_of", [copy.copy, copy.deepcopy, pickled, lambda arm: arm.rebuilt(arm.model)]
)
def test_a_copy_keeps_the_world_and_then_has_its_own(name, twin_of, write):
    arm, file = ulna.load(name), write("block.stl", BLOCK)
    arm.collider.add(
        "block", Obstacle("mesh", pose=arm.fk(arm.home), file=file, scale=4 * arm.size)
    )
    arm.collider.add("cup", Obstacle("sphere", 0.01, (3, 0, 0)))
    arm.collider.attach("cup", arm.home)
    arm.collider.allow("cup", "block")
    arm.collider.set_joints(dict.fromkeys(arm.model.independent_joints, 0.1))
    file.unlink()  # what has been read stays as it was
    twin = twin_of(twin_of(arm))
    assert twin.collider.contact(arm.home) == arm.collider.contact(arm.home) is not None
    assert twin.collider.pairs == arm.collider.pairs and twin.gripper == arm.gripper
    assert twin.collider.world.joints == arm.collider.world.joints and list(twin.collider.held) == [
        "cup"
    ]
    twin.collider.remove("block")
    assert twin.is_clear(arm.home) and not arm.is_clear(arm.home)


def test_a_world_never_changes_and_may_be_handed_to_ik_and_planning():
    arm = panda_at_a_table()
    before, target = arm.collider.world, down(0.4, 0.3, 0.4)
    arm.collider.add("crate", Obstacle("box", (0.2, 0.2, 0.2), target))
    assert set(before.obstacles) == {"table", "part"}
    with pytest.raises(TypeError):
        before.obstacles["more"] = Obstacle("floor")
    assert not arm.ik(target, avoid_collisions=True) and arm.ik(
        target, avoid_collisions=True, world=before
    )
    assert not arm.ik_batch([target], avoid_collisions=True).success[0]
    assert arm.ik_batch([target], avoid_collisions=True, world=before).success[0]
    assert not ulna.plan_motion(arm, PoseMove(target), READY, avoid_collisions=True)
    assert ulna.plan_motion(arm, PoseMove(target), READY, world=before)
    after = arm.collider.world
    arm.collider.world = before
    assert not arm.ik(target, world=after) and not arm.ik_batch([target], world=after).success[0]
    assert arm.ik(target, avoid_collisions=True)


def test_a_held_object_counts_against_the_arm_and_the_world_but_not_the_hand():
    arm = planning_arm("Panda")
    pole = Obstacle("cylinder", (0.02, 0.5), arm.fk(READY) @ geometry.pose((0, 0, 0.25)))
    arm.collider.set_obstacles({"pole": pole, "floor": Obstacle("floor", pose=(0, 0, -0.1))})
    assert not arm.is_clear(READY)
    arm.collider.attach("pole", READY)
    assert arm.is_clear(READY) and set(arm.collider.obstacles) == {"floor"}
    judge, rows = planning_judge("Panda", arm), arm.random_q(0, 600)
    assert arm.is_clear(rows).tolist() == [not judge.touches(q) for q in rows]
    hits = {pair[1] for pair in map(arm.collider.contact, rows) if pair and pair[0] == "pole"}
    assert {"floor", "panda_link1"} <= hits and not hits & {"panda_hand", "panda_leftfinger"}

    turned = READY + np.eye(7)[0]
    arm.collider.detach("pole", turned)
    assert_allclose(
        arm.collider.obstacles["pole"].origin,
        geometry.pose(rpy=(0, 0, 1)) @ pole.origin,
        atol=1e-12,
    )
    assert arm.is_clear(READY) and not arm.is_clear(turned)


@pytest.mark.parametrize("name", SERIAL_ARMS)
def test_every_serial_arm_can_hold_something_at_its_tip(name):
    arm = ulna.load(name)
    arm.collider.add("ball", Obstacle("sphere", 0.01 * arm.size, arm.fk(arm.home)))
    arm.collider.attach("ball", arm.home)
    assert arm.collider.contact(arm.home) is None


def test_an_object_may_be_held_by_a_finger():
    arm = panda_at_a_table()
    arm.collider.attach("part", READY, link="panda_leftfinger")
    arm.collider.detach("part", dict(zip(arm.joint_names, READY, strict=True)) | {FINGER: 0.01})
    assert np.linalg.norm(
        arm.collider.obstacles["part"].origin[:3, 3] - (0.5, 0, 0.13)
    ) == pytest.approx(0.03)


def test_an_allowed_contact_lasts_as_long_as_its_object():
    arm, ball = ulna.load("planar_2r"), Obstacle("sphere", 0.1, (1.5, 0, 0))
    arm.collider.add("ball", ball)
    arm.collider.allow("ball", "link2")
    arm.collider.add("ball", ball)
    assert arm.is_clear([0, 0])
    arm.collider.allow("link2", "ball", allowed=False)
    assert not arm.is_clear([0, 0])
    arm.collider.allow("ball", "link2"), arm.collider.remove("ball"), arm.collider.add("ball", ball)
    assert not arm.is_clear([0, 0])


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda c: c.attach("prat", READY), "unknown obstacle 'prat'.*part"),
        (lambda c: c.attach("part", READY, "hand"), "unknown link 'hand'"),
        (lambda c: c.attach("part", READY[:3]), "7 values"),
        (lambda c: c.attach("floor", READY), "a floor, which cannot be held"),
        (lambda c: c.detach("part", READY), "part is not held"),
        (lambda c: c.allow("part", "tabel"), "unknown link or object 'tabel'"),
        (lambda c: c.add("box", (1, 1, 1)), "must be ulna.Obstacle"),
        (lambda c: c.add("shelf", Obstacle("mesh", file="gone.stl")), r"gone\.stl.*No such file"),
        (lambda c: c.add("shelf", Obstacle("mesh", file=".")), "it is not a file"),
        (lambda c: c.add("shelf", Obstacle("mesh")), "needs a file"),
        (lambda c: c.add("shelf", Obstacle("mesh", 2, file="a.stl")), "`scale` changes it"),
        (
            lambda c: c.add("shelf", Obstacle("mesh", file="a.stl", scale=(1, 0, 1))),
            "must not be zero",
        ),
        (lambda c: c.add("box", Obstacle("box", (1, 1, 1), scale=2)), "only a mesh"),
        (lambda c: c.set_joints({"finger": 0}), "unknown joint 'finger'"),
        (lambda c: c.set_joints({"panda_finger_joint2": 0}), f"only follows {FINGER}"),
        (lambda c: setattr(c, "others", {"finger": 0}), "unknown joint 'finger'"),
        (lambda c: c.checker(ulna.World(joints={"finger": 0})), "unknown joint 'finger'"),
        (lambda c: ulna.World(joints={FINGER: np.nan}), "finite position"),
        (lambda c: ulna.World({"a": 3}), "must be ulna.Obstacle"),
        (lambda c: ulna.World(held={"a": 3}), "held objects must be"),
        (lambda c: c.set_joints({FINGER: np.nan}), "NaN"),
        (
            lambda c: c.set_obstacles(dict.fromkeys(map(str, range(10_001)), Obstacle("floor"))),
            "10,000",
        ),
        (lambda c: c.is_clear(np.zeros((3, 6))), "rows of 7 values"),
        (lambda c: c.is_clear(np.full((3, 7), np.nan)), "NaN"),
        (lambda c: setattr(c, "world", {}), "must be a ulna.World"),
    ],
)
def test_a_bad_change_names_its_cause_and_changes_nothing(change, reason):
    collider = panda_at_a_table().collider
    collider.add("floor", Obstacle("floor"))
    before = collider.world
    with pytest.raises(ulna.UlnaError, match=reason):
        change(collider)
    assert collider.world is before


def test_a_mesh_that_is_likely_in_millimetres_needs_its_scale_stated(write):
    arm, file = ulna.load("scara"), write("shelf.stl", stl(((400, 0, 0), (900, 300, 20))))
    with pytest.raises(ulna.DescriptionError, match=r"500 m across.*0\.001"):
        arm.collider.add("shelf", Obstacle("mesh", file=file))
    for scale in (1, 0.001):
        arm.collider.add("shelf", Obstacle("mesh", file=file, scale=scale))
        assert max(arm.collider.obstacles["shelf"].solid.half) == pytest.approx(250 * scale)


def test_coal_reads_the_formats_that_ulna_does_not(write):
    pytest.importorskip("coal")
    header = "ply\nformat ascii 1.0\nelement vertex 3\n" + "".join(
        f"property float {x}\n" for x in "xyz"
    )
    text = (
        header
        + "element face 1\nproperty list uchar int vertex_indices\nend_header\n0 -1 -1\n0 1 -1\n0 0 1\n3 0 1 2\n"
    )
    arm = ulna.load("planar_2r")
    arm.collider.add("sail", Obstacle("mesh", pose=(1.5, 0, 0), file=write("sail.ply", text)))
    assert arm.collider.contact([0, 0]) == ("link2", "sail") and arm.is_clear([2, 0])
    with pytest.raises(ulna.DescriptionError, match=r"torn\.ply: cannot be read as a mesh"):
        arm.collider.add("torn", Obstacle("mesh", file=write("torn.ply", "no mesh")))


def ur5_over_a_floor(**options):
    arm = ulna.load(real_file("ur5_robot.urdf"), "base_link", "tool0", **options)
    arm.collider.add("floor", Obstacle("floor", pose=(0, 0, -0.05)))
    return arm


@pytest.mark.parametrize("when", ["loading", "planning"])
@pytest.mark.parametrize(
    ("shape", "lowest"),
    [("rod", -0.05), ("none", -0.2), (Obstacle("sphere", 0.04, (0, 0, -0.01)), -0.02)],
)
def test_a_tool_does_not_go_through_the_floor_unless_it_has_no_shape(when, shape, lowest):
    tool = {"tool": (0, 0, 0.25), "tool_shape": shape}
    arm, options = (
        (ur5_over_a_floor(**tool), {}) if when == "loading" else (ur5_over_a_floor(), tool)
    )

    def lower_to(z):
        target, start = geometry.pose((0.5, 0, z), (np.pi, 0, 0)), [0, -1.6, 1.4, -1.4, -1.57, 0]
        return ulna.plan_motion(arm, PoseMove(target), start, avoid_collisions=True, **options)

    assert (plan := lower_to(lowest + 0.001)) and plan.world.tools == arm.collider.world.tools
    assert shape == "none" or lower_to(lowest - 0.001).message.endswith("tool would hit floor")


def test_the_tool_that_an_arm_is_loaded_with_is_there_in_any_world():
    arm = ur5_over_a_floor(tool=(0, 0, 0.25))
    world = ulna.World({"table": Obstacle("floor", pose=(0, 0, -0.05))})
    target = geometry.pose((0.5, 0, -0.1), (np.pi, 0, 0))
    assert arm.ik(target, world=world).message.endswith("tool would hit table")


def test_the_rod_begins_where_the_hand_ends():
    def rods(length):
        arm = ulna.load(real_file("panda.urdf"), "panda_link0", "panda_link8", tool=(0, 0, length))
        return [(shape.geometry.length, shape.origin[2, 3]) for _, shape in arm.collider.carried]

    assert rods(0.1034) == []  # between the fingers, where a part is to be gripped
    ((length, middle),) = rods(0.3)
    assert middle + length / 2 == pytest.approx(0.3) and middle - length / 2 == pytest.approx(
        0.112, abs=0.002
    )
    with pytest.raises(ulna.InputError, match="a tool's shape is"):
        ulna.load("scara", tool=(0, 0, 0.1), tool_shape="stick")


def test_ik_sees_the_gripper_as_it_is_planned():
    arm, grasp = panda_at_a_table(), down(0.5, 0, 0.235)
    arm.collider.set_joints({FINGER: 0})
    assert "finger" in ulna.plan_motion(arm, PoseMove(grasp), READY, avoid_collisions=True).message
    steps = [JointMove({FINGER: 0.04}), PoseMove(down(0.5, 0, 0.4)), PoseMove(grasp)]
    assert ulna.plan_motion(arm, steps, READY, avoid_collisions=True)
    assert not arm.ik(grasp, avoid_collisions=True)
    for options in ({}, {"restarts": True}):  # the quick way, and the full search
        assert arm.ik(grasp, {FINGER: 0.04}, avoid_collisions=True, **options)
    assert arm.ik_batch([grasp], {FINGER: 0.04}, avoid_collisions=True).success.all()


def test_a_plan_picks_and_places_and_leaves_the_arms_own_world_alone():
    arm = panda_at_a_table()
    arm.collider.add("wall", Obstacle("box", (0.3, 0.01, 0.12), (0.5, 0.15, 0.16)))
    close, release = JointMove({FINGER: 0.015}), JointMove({FINGER: 0.04})

    def job(height):
        pick = [PoseMove(down(0.5, 0, 0.4)), Line(down(0.5, 0, 0.25)), close, Attach("part")]
        carry = [
            Line(down(0.5, 0, height)),
            Line(down(0.5, 0.35, height)),
            Line(down(0.5, 0.35, 0.251)),
        ]
        return [*pick, *carry, Detach("part"), release, Line(down(0.5, 0.35, 0.4))]

    plan = ulna.plan_motion(arm, job(0.375), READY)
    assert plan and len(plan.step_ends) == 10 and not plan.world.held
    assert_allclose(plan.world.obstacles["part"].origin[:3, 3], (0.5, 0.35, 0.131), atol=1e-5)
    assert_allclose(arm.collider.obstacles["part"].origin[:3, 3], (0.5, 0, 0.13))
    low = ulna.plan_motion(arm, job(0.368), READY)  # the fingers would pass, but not the part
    assert low.message.startswith("step 6") and low.message.endswith("part would hit wall")
    squeeze = ulna.plan_motion(arm, job(0.375)[:3], READY, avoid_collisions=True)
    assert squeeze.message.endswith("finger would hit part")
    with pytest.raises(ulna.InputError, match=r"step 1 \(detach\): part is not held"):
        ulna.plan_motion(arm, Detach("part"), READY)


@pytest.mark.parametrize("name", ["Panda", "UR5"])
@pytest.mark.parametrize("kind", ["poses", "positions"])
def test_a_batch_of_ik_is_clear_or_fails(name, kind):
    arm = planning_arm(name)
    arm.collider.add("floor", Obstacle("floor", pose=(0, 0, -0.1)))
    arm.collider.add("post", Obstacle("cylinder", (0.1, 2), (0.4, 0.1, 0)))
    judge, rows = planning_judge(name, arm), arm.random_q(0, 400)
    targets = arm.fk(rows) if kind == "poses" else arm.fk(rows)[:, :3, 3]
    found = arm.ik_batch(targets, avoid_collisions=True)
    assert found.success[arm.is_clear(rows)].mean() > 0.98 and not found.success.all()
    assert not any(map(judge.touches, found.q[found.success]))
    reached = arm.fk(found.q) if kind == "poses" else arm.fk(found.q)[:, :3, 3]
    assert_allclose(reached[found.success], targets[found.success], atol=3e-6)
    assert ((arm.lower <= found.q) & (found.q <= arm.upper)).all()
    assert (arm.ik_batch(targets, avoid_collisions=True, threads=1).q == found.q).all()


def test_ik_gives_up_at_once_only_where_no_answer_can_be_clear():
    arm = planning_arm("Panda")
    arm.collider.add("crate", Obstacle("box", (0.2, 0.2, 0.2), (0.5, 0, 0.3)))
    for target in (down(0.5, 0, 0.3), (0.5, 0, 0.3)):
        for options in ({}, {"timeout": 60.0, "restarts": True}):
            result = arm.ik(target, avoid_collisions=True, **options)
            assert result.message.endswith("would hit crate") and result.iterations < 200
    seed = arm.ik(down(0.5, 0, 0.47)).q  # the fingers are in the crate, but the hand may turn
    assert not arm.is_clear(seed) and arm.is_clear(
        arm.ik((0.5, 0, 0.47), seed, avoid_collisions=True).q
    )


@pytest.fixture
def prepared(monkeypatch, tmp_path):
    """The files that are prepared anew, with an empty cache."""
    monkeypatch.setenv("ULNA_CACHE", str(tmp_path / "cache"))
    files, prepare = [], solids._prepare
    monkeypatch.setattr(
        solids, "_prepare", lambda mesh: files.append(mesh.path.name) or prepare(mesh)
    )
    return files


def width(file, **options):
    return 2 * Obstacle("mesh", file=file, **options).solid.half[0]


def test_the_cache_goes_by_content(prepared, write):
    text = stl(((0, 0, 0), (0.123, 0.1, 0.1)))
    assert width(write("a.stl", text)) == width(write("b.stl", text)) == pytest.approx(0.123)
    assert prepared == ["a.stl"]
    assert width(write("b.stl", text), scale=2) == pytest.approx(0.246)
    assert width(write("a.stl", text.replace("0.123", "0.321"))) == pytest.approx(0.321)
    assert prepared == ["a.stl", "b.stl", "a.stl"]


def test_a_damaged_or_unwritable_cache_costs_only_time(prepared, write, monkeypatch):
    file = write("a.stl", stl(((0, 0, 0), (0.456, 0.1, 0.1))))
    width(file)
    (kept,) = shape_cache.folder().iterdir()
    whole, half = kept.read_bytes(), np.float64(0.228).tobytes()
    for count, damaged in enumerate((b"", whole[:-200], whole.replace(half, bytes(8))), start=2):
        kept.write_bytes(damaged)
        assert width(file) == pytest.approx(0.456) and len(prepared) == count
    monkeypatch.setenv("ULNA_CACHE", str(file))
    assert width(file) == pytest.approx(0.456)


def test_the_cache_keeps_to_its_size(prepared, write, monkeypatch):
    monkeypatch.setattr(shape_cache, "MAX_BYTES", 15_000)
    for k in range(1, 9):
        width(write("a.stl", stl(((0, 0, 0), (k, 0.7, 0.1)))))
    assert 0 < sum(file.stat().st_size for file in shape_cache.folder().iterdir()) <= 15_000


def test_processes_that_start_together_prepare_a_shape_once(prepared):
    program = (
        "import time, numpy; from ulna.collision.shape_cache import cached\n"
        "print(cached('a', lambda: print('made') or time.sleep(0.5) or {'x': numpy.ones(1)})['x'])"
    )
    runs = [
        subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, text=True)
        for _ in range(3)
    ]
    assert sorted(run.communicate()[0] for run in runs) == ["[1.]\n", "[1.]\n", "made\n[1.]\n"]
