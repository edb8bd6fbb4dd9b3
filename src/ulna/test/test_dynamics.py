"""Dynamics, judged by Pinocchio, by energy and by hand."""

import json
import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from judges import REAL_ARMS, Judge, real_arm, real_file, real_judge, words
from ulna import analysis, dynamics, geometry

OUTSTRETCHED = [0, math.pi / 2, 0, -0.0698, 0, math.pi, 0]
TWO_LINKS = """convention: standard
units: mm deg
base: 0 0 0 90 0 0
a,alpha,d,theta,effort,{columns}
300,0,0,q1,3,{first}
200,0,0,q2,1,{second}
"""


def heavy_urdf(rng, count):
    """A chain l0 … l<count> with masses, and side branches. Some joints mimic earlier ones."""
    parts, leaders = [], []
    for i in range(count + 3):
        A = rng.normal(0, 0.05, (3, 5))
        second = A @ A.T
        inertia = (np.trace(second) * np.eye(3) - second)[np.triu_indices(3)].tolist()
        named = zip(("ixx", "ixy", "ixz", "iyy", "iyz", "izz"), inertia, strict=True)
        parts.append(
            f'<link name="l{i}"><inertial><mass value="{rng.uniform(0.1, 3)}"/>'
            f'<origin xyz="{words(rng.normal(0, 0.1, 3))}" rpy="{words(rng.uniform(-3, 3, 3))}"/>'
            f"<inertia {' '.join(f'{key}={str(x)!r}' for key, x in named)}/></inertial></link>"
        )
        if not i:
            continue
        kind = rng.choice(["revolute", "continuous", "prismatic", "fixed"]) if i > 1 else "revolute"
        mimic, axis = "", rng.normal(size=3)
        if leaders and kind != "fixed" and rng.random() < 0.3:
            rule = f'multiplier="{rng.uniform(-2, 2)}" offset="{rng.uniform(-1, 1)}"'
            mimic = f'<mimic joint="{rng.choice(leaders)}" {rule}/>'
        elif kind != "fixed" and i <= count:
            leaders.append(f"j{i}")
        reach = 9 if mimic else 2
        parts.append(
            f'<joint name="j{i}" type="{kind}"><child link="l{i}"/>'
            f'<parent link="l{i - 1 if i <= count else rng.integers(i)}"/>'
            f'<origin xyz="{words(rng.normal(0, 0.2, 3))}" rpy="{words(rng.uniform(-3, 3, 3))}"/>'
            f'<axis xyz="{words(axis / np.linalg.norm(axis))}"/>{mimic}'
            f'<limit lower="{-reach}" upper="{reach}" velocity="1" effort="400"/></joint>'
        )
    return f'<robot name="heavy">{"".join(parts)}</robot>'


def judged(judge, q, v, a):
    """Pinocchio's torques, gravity and mass matrix. To it a mimic is a joint like any other."""
    pin, model, data = judge.pin, judge.model, judge.data
    G = np.zeros((model.nv, len(q)))
    for joint, j, factor, _ in judge.drives:
        G[joint.idx_v, j] = factor
    full = judge.configuration(q)
    M = np.triu(pin.crba(model, data, full))
    return (
        G.T @ pin.rnea(model, data, full, G @ v, G @ a),
        G.T @ pin.computeGeneralizedGravity(model, data, full),
        G.T @ (M + np.triu(M, 1).T) @ G,
    )


def assert_agrees(judge, load=0.0):
    arm, rng = judge.arm, np.random.default_rng(1)
    q, (v, a) = arm.random_q(rng, 12), rng.normal(size=(2, 12, arm.dof))
    tau, gravity, M = map(np.array, zip(*map(judged, [judge] * 12, q, v, a), strict=True))
    close = {"atol": 1e-9, "rtol": 0}
    assert_allclose(dynamics.inverse_dynamics(arm, q, v, a, load=load), tau, **close)
    assert_allclose(dynamics.gravity_torques(arm, q, load=load), gravity, **close)
    assert_allclose(dynamics.mass_matrix(arm, q, load=load), M, **close)
    assert_allclose(dynamics.forward_dynamics(arm, q, v, tau, load=load), a, **close)
    assert_allclose(dynamics.inverse_dynamics(arm, q[0], v[0], a[0], load=load), tau[0], **close)
    assert_allclose(dynamics.mass_matrix(arm, q[0], load=load), M[0], **close)


def hold(judge, load):
    frame = judge.model.frames[judge.frame(load.link)]
    inertia = judge.pin.Inertia(load.mass, np.array(load.centre), np.array(load.inertia))
    judge.model.appendBodyToJoint(frame.parentJoint, inertia, frame.placement)


@pytest.mark.parametrize("name", REAL_ARMS)
def test_real_arms_agree_with_pinocchio_with_and_without_a_load(name):
    assert_agrees(judge := real_judge(name))
    hold(judge, load := dynamics.Load(1.5, (0.02, -0.03, 0.1), inertia=(0.01, 0.02, 0.025)))
    assert_agrees(judge, load)


@pytest.mark.parametrize("seed", range(25))
def test_random_trees_with_slides_and_mimics_agree_with_pinocchio(seed):
    rng = np.random.default_rng(seed)
    urdf = heavy_urdf(rng, count := int(rng.integers(1, 10)))
    judge = Judge(urdf, ulna.load(urdf, "l0", f"l{count}"))
    hold(judge, load := dynamics.Load(0.7, rng.normal(0, 0.1, 3), link="l1"))
    assert_agrees(judge, load)


def test_forward_dynamics_agrees_with_pinocchios_own_algorithm():
    judge, rng = real_judge("UR5"), np.random.default_rng(0)
    q, v, tau = rng.normal(size=(3, 6))
    theirs = judge.pin.aba(judge.model, judge.data, q, v, tau)
    assert_allclose(dynamics.forward_dynamics(judge.arm, q, v, tau), theirs, atol=1e-9, rtol=0)


def test_a_gripper_stands_where_q_names_it():
    file = real_file("so101.urdf")
    whole = ulna.load(file, "base_link", "moving_jaw_so101_v1_link")
    q = whole.random_q(0)
    by_name = dict(zip(whole.joint_names, q, strict=True))
    torques = dynamics.gravity_torques(real_arm("SO-101"), by_name)
    assert_allclose(torques, dynamics.gravity_torques(whole, q)[:5], atol=1e-12)


def test_the_bundled_so101_weighs_what_its_makers_file_does():
    q = real_arm("SO-101").random_q(0, 50)
    ours, theirs = (dynamics.mass_matrix(a, q) for a in (ulna.load("so101"), real_arm("SO-101")))
    assert_allclose(ours, theirs, atol=2e-5)


def test_gravity_is_down_the_root_whatever_the_base():
    urdf = real_file("ur5_robot.urdf").read_text()
    model, q = real_arm("UR5").model, np.arange(6) / 4
    mount = ulna.Joint("mount", "fixed", "room", "world", geometry.pose(rpy=(math.pi, 0, 0)))
    links = [*model.links.values(), ulna.model.link.Link("room")]
    hung = ulna.Arm(
        model.changed(links=links, joints=[*model.joints.values(), mount]), "base_link", "tool0"
    )
    upright = dynamics.gravity_torques(ulna.load(urdf, "base_link", "tool0"), q)
    assert_allclose(dynamics.gravity_torques(hung, q), -upright, atol=1e-9)
    assert_allclose(dynamics.gravity_torques(hung, q, gravity=(0, 0, -9.81)), upright, atol=1e-9)


def test_a_batch_of_any_length_is_its_rows_and_leaves_numpy_as_it_was():
    arm, before = real_arm("Panda"), np.getbufsize()
    q = arm.random_q(0, 4100)
    batch = dynamics.inverse_dynamics(arm, q, np.ones(7), {"panda_joint2": 1.0})
    alone = dynamics.inverse_dynamics(arm, q[-1], np.ones(7), np.eye(7)[1])
    assert_allclose(batch[-1], alone, atol=1e-12)
    assert dynamics.mass_matrix(arm, q[:6].reshape(2, 3, 7)).shape == (2, 3, 7, 7)
    assert np.getbufsize() == before


def test_an_outstretched_panda_holds_far_less_than_it_would_without_its_weight():
    arm, up = real_arm("Panda"), (0, 0, 9.81)
    found = dynamics.payload(arm, OUTSTRETCHED)
    assert found.joint == "panda_joint2" and 3.5 < found.mass < 4.3
    assert analysis.largest_load(arm, OUTSTRETCHED, up).factor > 10
    with_weight = analysis.largest_load(arm, OUTSTRETCHED, up, weight=True)
    assert with_weight.factor == pytest.approx(found.mass)


@pytest.mark.parametrize("name", REAL_ARMS)
def test_a_payload_takes_its_joint_just_to_the_limit_by_pinocchio(name):
    arm, centre = real_arm(name), (0.02, 0, 0.1)
    rows = arm.random_q(0, 4)
    found = dynamics.payload(arm, rows, centre=centre)
    for q, mass, joint in zip(rows, found.mass, found.joint, strict=True):
        hold(judge := real_judge(name), dynamics.Load(mass, centre))
        shares = np.abs(judged(judge, q, q, q)[1]) / arm.max_effort
        assert shares.max() == pytest.approx(1) and arm.joint_names[shares.argmax()] == joint


@pytest.mark.parametrize("name", ["UR5", "Panda"])
def test_no_sample_of_the_workspace_is_weaker_than_the_weakest_place(name):
    arm = real_arm(name)
    rows = arm.random_q(5, 50_000)
    least, peaks = dynamics.least_payload(arm), dynamics.peak_torques(arm, 2.0)
    assert 0 < least.mass <= dynamics.payload(arm, rows).mass.min() + 1e-4
    sampled = np.abs(dynamics.gravity_torques(arm, rows, load=2.0)).max(axis=0)
    assert (peaks.torques >= sampled - 1e-3).all() and (
        peaks.torques <= 1.05 * sampled + 1e-6
    ).all()


def two_links(write, columns="mass", first="0.4", second="0.2"):
    return ulna.load(
        write("arm.csv", TWO_LINKS.format(columns=columns, first=first, second=second))
    )


def test_two_links_by_hand(write):
    arm = two_links(write)
    own = 9.81 * np.array([0.4 * 0.15 + 0.2 * 0.4, 0.2 * 0.1])
    assert_allclose(dynamics.gravity_torques(arm, [0, 0]), own)
    assert dynamics.least_payload(arm).mass == pytest.approx((3 - own[0]) / (9.81 * 0.5), abs=1e-5)
    assert_allclose(
        dynamics.peak_torques(arm, 0.1).torques, own + 0.981 * np.array([0.5, 0.2]), 1e-5
    )
    upright = dynamics.payload(arm, [math.pi / 2, 0])
    assert (upright.mass, upright.joint) == (math.inf, None)

    too_heavy = dynamics.payload(two_links(write, second="2"), [0, 0])
    assert (too_heavy.mass, too_heavy.joint) == (0, "joint1")


@pytest.mark.parametrize(
    "cells",
    [
        ("mass (g),com_x", "400,-100", "200,0"),
        ("m,Center of Mass [m]", '400 g,"[-0.1, 0, 0]"', '0.2,"[0,0,0]"'),
        ("Mass [kg],centre,inertia", "0.4,-100 0 0,0", "0.2,0 0 0,-"),
        ("weight (lb),rx (cm),ry,rz", "0.881849,-10,0,0", "0.4409245,0,0,0"),
    ],
)
def test_masses_and_centres_are_read_as_people_write_them(write, cells):
    torques = dynamics.gravity_torques(two_links(write, *cells), [0, 0])
    assert_allclose(torques, 9.81 * np.array([0.4 * 0.2 + 0.2 * 0.5, 0.2 * 0.2]), rtol=1e-6)


@pytest.mark.parametrize(
    "cells",
    [
        ("mass,inertia", "0,0", "1,0.01 0.02 0.025"),
        ("mass,ixx,iyy,izz (kg cm^2)", "0,,,", "1,0.01,0.02,250"),
        ("mass,inertia matrix (g·m²)", "0,", '1,"[[10, 0, 0], [0, 20, 0], [0, 0, 25]]"'),
    ],
)
def test_inertias_are_too(write, cells):
    levers = np.array([0.4, 0.1])
    M = dynamics.mass_matrix(two_links(write, *cells), [0, 0])
    assert_allclose(M, 0.025 + np.outer(levers, levers))


def test_a_row_of_units_may_give_the_masses_theirs(write):
    text = "convention: standard\na,alpha,d,mass\nmm,deg,mm,g\n300,0,0,400\n"
    assert ulna.load(write("arm.csv", text)).model.links["link1"].inertial.mass == 0.4


def test_a_dh_table_has_the_dynamics_of_the_same_table_in_robotics_toolbox_terms(write):
    """Its centres and inertias are in each row's own DH frame, in either convention."""
    rng = np.random.default_rng(0)
    for convention, frame in (("standard", "dh"), ("modified", "link")):
        rows = [
            {"a": a, "alpha": alpha, "d": d, "theta": theta, "mass": 1 + abs(a)}
            | {"centre": rng.normal(0, 0.1, 3).tolist(), "inertia": [0.02, 0.03, 0.04]}
            for a, alpha, d, theta in rng.uniform(-1, 1, (4, 4)).tolist()
        ]
        arm = ulna.load(write("arm.yaml", json.dumps({"convention": convention, "joints": rows})))
        q, v = rng.normal(size=(2, 4))
        energy = 0.0
        for i, row in enumerate(rows, start=1):
            twist = analysis.jacobian(arm, q, f"{frame}{i}", row["centre"], "tool") @ v
            energy += row["mass"] * twist[:3] @ twist[:3] + twist[3:] ** 2 @ row["inertia"]
        assert v @ dynamics.mass_matrix(arm, q) @ v == pytest.approx(energy)
        assert_agrees(Judge(arm.model.to_urdf(), arm))


def test_a_palletisers_coupled_rows_need_the_torques_of_its_potential_energy():
    rows = [
        ulna.DHRow(a=0.3, mass=1, variables={"q1": 1}),
        ulna.DHRow(a=0.2, mass=2, variables={"q2": 1, "q1": -1}),
    ]
    arm = ulna.Arm.from_dh(rows, "standard", base=(0, 0, 0, math.pi / 2, 0, 0))
    by_hand = 9.81 * np.cos([0.3, 0.9]) * [0.15 + 2 * 0.3, 2 * 0.1]
    assert_allclose(dynamics.gravity_torques(arm, [0.3, 0.9]), by_hand)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (("mass", "0.4", "heavy"), "cannot read 'heavy' as a mass"),
        (("mass", "0.4", "-1"), "from zero up"),
        (("mass (stone)", "1", "1"), "unit of mass"),
        (("mass,centre", "1,1 2", "1,"), "must be x y z"),
        (("mass,centre", "1,", ",0 0 0"), "no mass"),
        (("mass,inertia", "1,1 1 1 0 0 0", "1,"), "order of six"),
        (("mass,mass", "1,2", "1,2"), "given twice"),
        (("mass,cx,com", "1,0,0 0 0", "1,,"), "given twice"),
        (("mass,ixx", "1,0 0", "1,"), "an inertia is"),
        (("mass,inertia", "1,1 1 -1", "1,"), "below zero"),
    ],
)
def test_a_flaw_in_the_masses_leaves_the_kinematics_and_no_torques(write, cells, words):
    with pytest.warns(ulna.DescriptionWarning, match=f"line [56].*{words}"):
        arm = two_links(write, *cells)
    assert_allclose(arm.fk([0, 0])[0, 3], 0.5)
    with pytest.raises(dynamics.NoMassError):
        dynamics.gravity_torques(arm, [0, 0])


def test_masses_that_seem_to_be_in_another_unit_are_doubted(write):
    with pytest.warns(ulna.DescriptionWarning, match="600 kg is very heavy"):
        two_links(write, "mass", "400", "200")
    with pytest.warns(ulna.DescriptionWarning, match="an inertia of 150"):
        two_links(write, "mass,izz", "0.4,150", "0.2,")


def test_an_arm_without_masses_is_never_weightless(write, command):
    arm, q = ulna.load("scara"), [0, 1]
    for call in (
        lambda: dynamics.gravity_torques(arm, q, load=1.0),
        lambda: dynamics.mass_matrix(arm, q),
        lambda: dynamics.forward_dynamics(arm, q, q, q),
        lambda: dynamics.payload(arm, q),
        lambda: analysis.joint_torques(arm, q, (1, 0, 0), weight=True),
        lambda: ulna.plan_motion(arm, ulna.JointMove(q), payload=0),
    ):
        with pytest.raises(dynamics.NoMassError, match="does not say what its links weigh"):
            call()
    assert "<inertial>" in command("payload scara", status=2)
    with pytest.raises(dynamics.NoMassError, match="no mass for link2"):
        dynamics.gravity_torques(two_links(write, second=""), q)


def test_a_lesser_part_with_no_mass_is_named():
    rows = [ulna.DHRow(a=0.3, mass=1), ulna.DHRow(alpha=1.0), ulna.DHRow(a=0.1, mass=1)]
    with pytest.warns(ulna.DescriptionWarning, match="no mass for link2"):
        dynamics.gravity_torques(ulna.Arm.from_dh(rows, "standard"), np.zeros(3))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dynamics.payload(ulna.load("so101", tool=(0, 0, 0.05)), np.zeros(5))


def test_bad_input_is_named():
    arm, q = real_arm("UR5"), np.zeros(6)
    on_its_axis = ulna.Arm.from_dh([ulna.DHRow(d=0.1, mass=1)], "standard")
    for call, named in (
        (lambda: dynamics.gravity_torques(arm, q[:5]), "6 values"),
        (lambda: dynamics.gravity_torques(arm, np.zeros((3, 5))), "6 columns"),
        (lambda: dynamics.gravity_torques(arm, np.zeros((0, 6))), "no rows"),
        (lambda: dynamics.inverse_dynamics(arm, [q] * 2, [q] * 3, q), "differ in length"),
        (lambda: dynamics.inverse_dynamics(arm, q, [q + math.nan], q), "v has NaN"),
        (lambda: dynamics.gravity_torques(arm, q, load=-1), "from zero up"),
        (
            lambda: dynamics.gravity_torques(arm, q, load=dynamics.Load(1, link="base")),
            "does not move",
        ),
        (
            lambda: dynamics.gravity_torques(arm, q, load=dynamics.Load(1, link="hand")),
            "unknown link",
        ),
        (lambda: dynamics.gravity_torques(ulna.load("delta"), q[:3]), "serial"),
        (lambda: dynamics.forward_dynamics(on_its_axis, [0], [0], [1]), "joint1 moves no inertia"),
        (lambda: dynamics.payload(on_its_axis, [0]), "no effort limits"),
    ):
        with pytest.raises(ulna.InputError, match=named):
            call()


@pytest.mark.parametrize("seed", range(4))
def test_statics_with_weight_is_what_pinocchio_has_each_joint_carry(seed):
    urdf = heavy_urdf(np.random.default_rng(seed), 7)
    judge = Judge(urdf, arm := ulna.load(urdf, "l0", "l7"))
    q, F, rest = arm.random_q(seed), np.arange(6.0), np.zeros(arm.dof)
    tau = analysis.joint_torques(arm, q, F, weight=True)
    assert_allclose(tau, judged(judge, q, rest, rest)[1] + judge.jacobian(q).T @ F, atol=1e-9)
    held = analysis.tool_wrench(arm, q, tau, task="pose", weight=True)
    assert held.balanced
    assert_allclose(analysis.joint_torques(arm, q, held.wrench, weight=True), tau, atol=1e-7)

    judge.fk(q)
    still = np.zeros(judge.model.nv)
    judge.pin.rnea(judge.model, judge.data, judge.configuration(q), still, still)
    for load in analysis.joint_loads(arm, q, np.zeros(6), weight=True):
        i = judge.model.getJointId(load.joint)
        theirs = judge.data.oMi[i].act(judge.data.f[i])
        assert_allclose(load.force, theirs.linear, atol=1e-9)
        assert_allclose(
            load.moment, theirs.angular - np.cross(load.point, theirs.linear), atol=1e-9
        )


def test_the_force_in_every_direction_counts_the_weight():
    arm, q = real_arm("Panda"), OUTSTRETCHED
    found = analysis.largest_load(arm, q, weight=True)
    shares = np.abs(analysis.joint_torques(arm, q, found.wrench, weight=True)) / arm.max_effort
    assert shares.max() == pytest.approx(1)
    for direction in np.random.default_rng(0).normal(size=(30, 3)):
        force = direction / np.linalg.norm(direction)
        assert analysis.largest_load(arm, q, force, weight=True).factor >= found.factor


def test_the_commands(command):
    assert "own weight is left out" in command("statics so101")
    printed = json.loads(command("statics so101 --weight --json"))
    arm = ulna.load("so101")
    assert_allclose(printed["torques"], dynamics.gravity_torques(arm, arm.home))

    here = json.loads(command("payload so101 0 0 0 0 0 --json"))
    assert here["mass"] == pytest.approx(dynamics.payload(arm, np.zeros(5)).mass)
    anywhere = command("payload so101")
    assert "shoulder_lift is then at its limit" in anywhere and "29.6 kg·cm" in anywhere
    assert "each motor must give" in command("payload so101 --mass 200g")
    assert "too much for shoulder_lift" in command("payload so101 --mass 0.6", status=1)
    assert "as a mass" in command("payload so101 --mass lots", status=2)
