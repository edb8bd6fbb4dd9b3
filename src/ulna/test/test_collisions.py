import sys
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import REAL_ARMS, real_file, real_judge
from ulna import Obstacle, Status, geometry

FLOOR = Obstacle("floor")
READY = {"UR5": [0.3, -1.2, 1.5, -1.0, -1.2, 0.2], "Panda": [0, -0.5, 0, -2.2, 0, 1.8, 0.8]}


def fresh(name, **options):
    file, base, tip = REAL_ARMS[name]
    return ulna.load(real_file(file), base, tip, **options)


@cache
def on_floor(name):
    (arm := fresh(name)).collider.add("floor", FLOOR)
    return arm


@pytest.mark.parametrize("name", READY)
def test_verdicts_and_distances_agree_with_pinocchio(name):
    arm, judge, path = fresh(name), real_judge(name), real_file(REAL_ARMS[name][0])
    pin, model = judge.pin, judge.model
    shapes = pin.buildGeomFromUrdf(
        model, str(path), pin.COLLISION, package_dirs=[str(path.parents[4])]
    )
    shapes.addAllCollisionPairs()
    # Its pairs are chosen apart from Ulna's: all but those across a single joint, or in the hand.
    for pair in [pin.CollisionPair(p.first, p.second) for p in shapes.collisionPairs]:
        a, b = sorted(
            min(shapes.geometryObjects[k].parentJoint, arm.dof) for k in (pair.first, pair.second)
        )
        if b - a < 2:
            shapes.removeCollisionPair(pair)
    data, verdicts = shapes.createData(), []
    for k, q in enumerate(arm.random_q(0, 1000)):
        verdicts.append(
            pin.computeCollisions(model, judge.data, shapes, data, judge.configuration(q), True)
        )
        assert (arm.collider.contact(q) is not None) == verdicts[-1]
        if k % 10 == 0:
            assert ((distance := arm.clearance(q).distance) <= 0) == verdicts[-1]
            nearest = pin.computeDistances(model, judge.data, shapes, data, judge.configuration(q))
            assert verdicts[-1] or distance == pytest.approx(
                data.distanceResults[nearest].min_distance, abs=1e-6
            )
    assert 20 < sum(verdicts) < 500


@pytest.mark.parametrize("name", READY)
def test_ik_finds_clear_answers_above_a_floor(name):
    arm = on_floor(name)
    clear = [q for q in arm.random_q(1, 500) if arm.collider.contact(q) is None]
    results = [arm.ik(arm.fk(q), avoid_collisions=True) for q in clear]
    assert np.mean([result.success for result in results]) >= 0.99
    assert not any(arm.collider.contact(result.q) for result in results if result)
    assert any(arm.collider.contact(arm.ik(arm.fk(q)).q) for q in clear)


def test_a_failure_names_the_two_bodies_and_ik_all_drops_what_collides():
    arm = on_floor("UR5")
    result = arm.ik(geometry.pose((0.4, 0, -0.2)), avoid_collisions=True)
    assert result.status is Status.COLLISION and result.message.endswith("would hit floor")
    target = arm.fk(READY["UR5"])
    clear = [q for q in arm.ik_all(target).q if arm.clearance(q).distance > 0]
    assert 0 < len(clear) < 8
    assert_allclose(arm.ik_all(target, avoid_collisions=True).q, clear, atol=1e-7)


def test_spare_joints_push_the_arm_clear():
    arm, q = fresh("Panda"), np.array(READY["Panda"])
    arm.collider.add(
        "ball", Obstacle("sphere", 0.03, arm.fk(q, "panda_link4")[:3, 3] + (-0.04, 0.04, 0))
    )
    assert "ball" in arm.clearance(q).pair
    result = arm.ik(arm.fk(q), q, avoid_collisions=True, restarts=False)
    assert result.success and arm.clearance(result.q).distance > 0
    arm.collider.remove("ball")
    assert arm.collider.contact(q) is None


@pytest.mark.parametrize("name", ulna.bundled_arms())
def test_bundled_arms_have_shapes_and_are_clear_at_home(name):
    arm = ulna.load(name)
    assert arm.clearance(arm.home).distance > 0
    arm.collider.add("ball", Obstacle("sphere", 0.15 * arm.size, arm.fk(arm.home)))
    assert "ball" in arm.clearance(arm.home).pair and arm.collider.contact(arm.home)


def test_a_config_and_an_srdf_have_their_say(write):
    usual = fresh("Panda").collider.pairs
    assert ("panda_link0", "panda_link1") not in usual and ("panda_link0", "panda_link2") in usual
    assert ("panda_link0", "panda_link2") not in fresh(
        "Panda", srdf=real_file("panda.srdf")
    ).collider.pairs
    text = """
        convention: standard
        units: mm deg
        joints: [{a: 300}, {a: 300}, {a: 300}, {a: 300}]
        collisions:
          skip: [[link1, link3]]
          check: [[link1, link2]]
          floor: -100
          obstacles:
            post: {cylinder: [50, 400], at: [600, 200, 0]}
    """
    arm = ulna.load(write("arm.yaml", text))
    assert ("link1", "link2") in arm.collider.pairs and ("link1", "link3") not in arm.collider.pairs
    assert set(arm.collider.obstacles) == {"floor", "post"}
    assert_allclose(arm.collider.obstacles["post"].size, [0.05, 0.4])
    with pytest.raises(ulna.DescriptionError, match="line 6: skip: unknown link 'link9'"):
        ulna.load(write("bad.yaml", text.replace("link3", "link9")))


def test_a_path_cannot_step_over_a_thin_plate_but_may_leave_a_contact():
    arm = ulna.load("planar_2r")
    arm.collider.add("plate", Obstacle("box", (0.2, 1e-5, 1), (1.9, 0, 0)))
    across = ulna.plan_motion(arm, ulna.JointMove([1, 0]), [-1, 0], avoid_collisions=True)
    assert across.status == "collision" and across.message.endswith("link2 would hit plate")
    assert ulna.plan_motion(arm, ulna.JointMove([1, 1.5]), [-1, 1.5], avoid_collisions=True)
    assert ulna.plan_motion(arm, ulna.JointMove([1, 0]), [0.01, 0], avoid_collisions=True)


@pytest.mark.parametrize("name", READY)
@pytest.mark.parametrize("speed", [0.2, 3.0])
def test_the_controller_stops_at_the_margin_slides_along_and_backs_out(name, speed):
    arm = on_floor(name)
    controller = ulna.VelocityController(arm, READY[name], avoid_collisions=True, margin=0.02)

    def drive(velocity, steps):
        paces = [controller.step(ulna.Twist(velocity), 0.01) for _ in range(steps)]
        return paces[-1], arm.fk(controller.q)[:3, 3]

    pace, low = drive((0.1 * speed, 0, -speed), 450)
    assert (pace.limit, controller.guard.pair[1], controller.moving) == (
        "collision",
        "floor",
        False,
    )
    checker = arm.collider.checker()
    near = checker.near(checker.whole(controller.q), spare=0.1)
    heights = [
        d for pair, d in near.items() if checker.layout.names_of(pair) == controller.guard.pair
    ]
    assert min(heights) == pytest.approx(0.02, abs=1e-3)
    assert drive((0, 0.1, 0), 50)[1][1] > low[1] + 0.03
    assert drive((0, 0, 0.1), 50)[1][2] > low[2] + 0.03


def test_what_is_missing_is_named(monkeypatch):
    mesh = '<collision><geometry><mesh filename="package://gone/a.stl"/></geometry></collision>'
    urdf = '<robot name="r"><link name="a">{}</link><link name="b"/><joint name="j" type="continuous"><parent link="a"/><child link="b"/></joint></robot>'
    for link, reason in [
        (mesh, "a.stl, was not found"),
        (mesh.replace("collision", "visual"), "no collision shapes"),
    ]:
        with pytest.raises(ulna.DescriptionError, match=reason):
            ulna.load(urdf.format(link)).ik((0, 0, 0), avoid_collisions=True)
    with pytest.raises(ulna.InputError, match="must be 3 numbers"):
        Obstacle("box", (1, 1))
    monkeypatch.setitem(sys.modules, "coal", None)
    assert fresh("UR5").is_clear(READY["UR5"])
