"""DH cells that are sums of joint variables."""

import numpy as np
import pytest
from numpy import pi
from numpy.testing import assert_allclose

import ulna
from dh_judge import check_arm, dh_product
from ulna.analysis import dh_table, dh_text

pytestmark = pytest.mark.filterwarnings("error")

TOP = "convention: standard\nunits: m deg\n"
PALLETISER = TOP + (
    "name,a,alpha,d,theta,lower,upper,velocity,effort,home\n"
    "waist,0,90,0.06,q1,-90,90,,,\n"
    "shoulder,0.08,0,0,q2,20,150,,,90\n"
    "elbow,0.09,0,0,q3 - q2 + 10,-150,-30,200,3,-5\n"
    "wrist,0.05,0,0,-q3,-20,70,100,,\n"
)


def planar(write, *cells):
    rows = "".join(f"0.{number},0,0,{cell}\n" for number, cell in enumerate(cells, start=1))
    return ulna.load(write("arm.csv", f"{TOP}a,alpha,d,theta\n{rows}"))


def in_plane(*angles):
    return [(number / 10, 0, 0, angle) for number, angle in enumerate(angles, start=1)]


@pytest.mark.parametrize(
    ("cells", "rows_at"),
    [
        ("q1|q2|-q2|q3|-q3", lambda a, b, c: in_plane(a, b, -b, c, -c)),
        ("θ1|θ2|-θ2|θ4", lambda a, b, c: in_plane(a, b, -b, c)),
        ("q1|q2|q3|-(q2 + q3) + 90", lambda a, b, c: in_plane(a, b, c, pi / 2 - b - c)),
        ("2*q1|0.5 q4|q4/3", lambda a, b: in_plane(2 * a, b / 2, b / 3)),
        ("-q1|q1|-2q2", lambda a, b: in_plane(-a, a, -2 * b)),
        ("q2|q1|q1 - q2", lambda b, a: in_plane(b, a, a - b)),
        ("q10 + q2|-q10", lambda a, b: in_plane(a + b, -b)),
        ("θ1|θ_2|q3 - theta2", lambda a, b, c: in_plane(a, b, c - b)),
        ("θ1*|θ2* - θ1|θ", lambda a, b, c: in_plane(a, b - a, c)),
        ("θ1|θ2|θ3 = -(θ1 + θ2)", lambda a, b: in_plane(a, b, -a - b)),
        ("θ1 = q1|θ2 = q2 - q1", lambda a, b: in_plane(a, b - a)),
        ("q1|q2|q2|q3", lambda a, b, c: in_plane(a, b, b, c)),
        ("q1|q2|q2", lambda a, b: in_plane(a, b, b)),
        ("q1|1*q1|q1", lambda a: in_plane(a, a, a)),
        ("q|-q|q", lambda a, b, c: in_plane(a, -b, c)),
    ],
)
def test_sums(write, cells, rows_at):
    check_arm(planar(write, *cells.split("|")), rows_at)


@pytest.mark.parametrize("cells", ["q1 q1 q1 q1", "θ1 θ2 θ2 θ4", "q1 q2 q1 q2", "q1 q2 θ2 q3"])
def test_a_name_repeated_by_a_slip_is_a_separate_joint(write, cells):
    with pytest.warns(ulna.DescriptionWarning, match="used again.*separate joint"):
        arm = planar(write, *cells.split())
    check_arm(arm, lambda a, b, c, d: in_plane(a, b, c, d))


def test_lengths_and_angles(write):
    def load(rows):
        return ulna.load(
            write("arm.csv", f"convention: standard\nunits: mm deg\na,alpha,d,theta,type\n{rows}")
        )

    check_arm(load("0,0,0,θ1\n0,0,d1,0\n"), lambda a, b: [(0, 0, b, a)])
    check_arm(load("0,0,d1,0\n0,0,2 d1 + 5,0\n"), lambda a: [(0, 0, 3 * a + 0.005, 0)])
    screw = load("0,0,0,q1\n0,0,q1/90,0\n")  # 4 mm a turn
    check_arm(screw, lambda a: [(0, 0, 0.004 * a / (2 * pi), a)])
    unwritten = load("100,0,0,0,R\n200,0,0,q2 - q1,R\n")
    check_arm(unwritten, lambda a, b: in_plane(a, b - a))


def test_limits_are_those_of_each_rows_own_angle(write):
    arm = ulna.load(write("arm.csv", PALLETISER))
    assert arm.joint_names == ("waist", "shoulder", "elbow")
    assert_allclose(np.degrees([arm.lower, arm.upper]), [[-90, 20, -70], [90, 150, 20]])
    assert_allclose(np.degrees(arm.home), [0, 90, -5])
    assert arm.max_effort[2] == 3
    assert arm.model.joints["wrist"].mimic == ulna.Mimic("elbow", -1)
    (linkage,) = arm.model.couplings
    assert (linkage.name, linkage.terms) == ("elbow_linkage", {"elbow": 1, "shoulder": -1})
    limits = linkage.limits
    assert_allclose(np.degrees([limits.lower, limits.upper, limits.velocity]), [-150, -30, 200])

    geared = ulna.load(
        write("arm.csv", TOP + "a,alpha,d,theta,min,max,speed\n1,0,0,-2*q1,-20,60,90\n")
    )
    assert_allclose(
        np.degrees([geared.lower, geared.upper, geared.max_velocity]).flat, [-30, 10, 45]
    )


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("100,,\n", "100,,5\n", "line 7: row 'wrist' follows other joints, so it has no home"),
        ("-150,-30", "-30,-150", "line 6: coupling 'elbow_linkage': the limits are crossed"),
        ("q3 - q2", "q3*q2", "cannot read"),
        ("q3 - q2", "q - q2", "q needs a number"),
        ("-q3", "q3 - q3", "line 7: row 'wrist' has variables, but does not move"),
        ("-q3", "θ4 + θ0", "which of θ4, θ0 is the joint variable"),
        ("0.05,0,0,-q3", "0.05,-q3,0,0", "in theta or in d"),
    ],
)
def test_faults(write, old, new, reason):
    with pytest.raises(ulna.DescriptionError, match=reason):
        ulna.load(write("arm.csv", PALLETISER.replace(old, new)))


def test_in_code():
    rows = [
        ulna.DHRow(a=0.1),
        ulna.DHRow(a=0.2, variables={"q2": 1, "q1": -1}, lower=-1, upper=1),
        ulna.DHRow(a=0.3, theta=0.5, variables={"q2": -1}),
    ]
    arm = ulna.Arm.from_dh(rows, "standard")
    check_arm(arm, lambda a, b: in_plane(a, b - a, 0.5 - b))
    assert [coupling.formula for coupling in arm.model.couplings] == ["joint2 - joint1"]


@pytest.mark.parametrize("seed", range(12))
def test_random_sums_are_read_and_written(write, seed):
    rng = np.random.default_rng(seed)
    convention, other = ("standard", "modified")[:: (-1) ** seed]
    factors = np.tril(rng.choice([0, 0, 1, -1, 0.5], (5, 3)), -1)
    factors[range(3), range(3)], factors[3:, 2] = rng.choice([1, -1], 3), rng.choice([-1, 2], 2)
    constants = rng.uniform(-1, 1, (5, 4)).round(3)
    text = f"convention: {convention}\na,alpha,d,theta,lower,upper\n"
    for (a, alpha, d, theta), row in zip(constants, factors, strict=True):
        terms = "".join(f"{factor:+}*q{j}" for j, factor in enumerate(row, start=1) if factor)
        text += f"{a},{alpha},{d},{theta}{terms},-2,3\n"
    arm, q = ulna.load(write("arm.csv", text)), rng.uniform(-1, 1, 3)
    constants[:, 3] += factors @ q
    expected = dh_product(constants, convention == "modified")

    back = ulna.load(write("back.yaml", dh_text(dh_table(arm, other), degrees=True)))
    for each in (arm, back, ulna.load(arm.model.to_urdf(), tip="tool0")):
        assert_allclose(each.fk(q), expected, atol=1e-9)
        assert_allclose([each.lower, each.upper], [arm.lower, arm.upper])
    for old, new in zip(arm.model.couplings, back.model.couplings, strict=True):
        assert (new.name, new.terms) == (old.name, old.terms)
        assert vars(new.limits) == pytest.approx(vars(old.limits))


def test_converting_never_drops_a_coupling_silently(write, command, capsys):
    path = write("arm.csv", PALLETISER)
    assert "q3 - q2" in command("convert arm.csv")
    assert ulna.cli.main(["convert", str(path), "arm.urdf"]) == 0
    assert "the limits of elbow_linkage" in capsys.readouterr().err

    arm = ulna.load("planar_3r")
    loose = ulna.Coupling("cable", {"joint1": 1, "joint3": 1}, ulna.Limits(-9, 9))
    with pytest.raises(ulna.InputError, match="cannot hold the limits of cable"):
        dh_table(arm.rebuilt(arm.model.changed(couplings=[loose])))
