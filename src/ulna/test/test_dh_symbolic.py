"""Names such as L1 in a DH table: their values, and the formulas that keep them."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy import pi

import ulna
from dh_judge import check_arm
from judges import random_urdf, real_arm
from ulna.analysis import formulas

pytestmark = pytest.mark.filterwarnings("error::ulna.DescriptionWarning")

TOP = "convention: standard\nunits: mm deg\n"
TABLE = "a,alpha,d,theta\n0,90,L1,θ1\nl_2 + L1/2,0,0,θ2\n-a3,0,0,θ3 + 30\n"
YAML = (
    TOP
    + "joints:\n- {alpha: 90, d: L1, theta: q1}\n- {a: l_2 + L1/2, theta: q2}\n- {a: -a3, theta: q3 + 30}\n"
)
VALUES = {"L1": 0.3, "l2": 0.1, "a3": 0.04}
PUMA = """convention: modified
i,α_{i-1},a_{i-1},d_i,θ_i
1,0,0,0,θ1
2,-90°,0,0,θ2
3,0,a2,d3,θ3
4,-90°,a3,d4,θ4
5,90°,0,0,θ5
6,-90°,0,0,θ6
"""


def homework(q1, q2, q3):
    return [(0, pi / 2, 0.3, q1), (0.25, 0, 0, q2), (-0.04, 0, 0, q3 + pi / 6)]


@pytest.mark.parametrize(
    "lines",
    [
        "L1: 300\nl_2: 100\na3: 40\n",
        "L1 = 0.3 m\nl2 = 10 cm\na₃ = 40mm  # the hand\n",
        "L1: 300,,,\nl2:,100,,\na3 = 40 mm (the hand)\n",
        "where L1 = 300 mm, l2 = 100 mm and a3 = 40 mm.\n",
        "L1=300,l2=100,a3=40\n",
        "L1 = 0.3 (m), l2 = 10, a3 = 4 (all in cm)\n",
        "Lengths (cm):\nL1: 30\nl2: 10\na3: 4\n",
        "The lengths are $L_1 = 300$ and $l_2 = 100$; the hand has a3 = 40.\n",
        "# L1: 200\nL1: 300\n# l2: 100\n- **a3** = 40\npayload: 5\n",
        "\nL1,300\nl_2,0.1,m\na3,40\n",
        "\nName,Value (cm)\nL1,30\nl_2,10\na3,4\n",
    ],
)
def test_values_above_or_below(write, lines):
    for text in (TOP + lines + TABLE, TOP + TABLE + lines):
        check_arm(ulna.load(write("arm.csv", text)), homework)


def test_values_in_yaml(write):
    text = YAML + "L1: 300\nvalues: {l2: 0.1 m, a3: 40}\n"
    check_arm(ulna.load(write("arm.yaml", text)), homework)
    for slip in ("tol: [0, 0, 80]\n", "verison: 1\n", "L9: 3\n"):
        with pytest.raises(ulna.DescriptionError, match="line 9: unknown key"):
            ulna.load(write("arm.yaml", text + slip))


def test_the_caller_overrules_in_metres(write, command):
    path = write("arm.csv", TOP + "L1: 999\n" + TABLE)
    check_arm(ulna.load(path, values=VALUES), homework)
    check_arm(
        ulna.load(path, values={"L1": "300 mm", "l_2": "0.1", "a3": np.float64(0.04)}), homework
    )
    printed = command("fk arm.csv --values L1=0,3,l2=100mm a3=4cm --json")
    assert json.loads(printed)["xyz"][2] == pytest.approx(0.3 - 0.04 / 2)
    with pytest.warns(ulna.DescriptionWarning, match="L1 = 300 is taken as metres"):
        ulna.load(path, values=VALUES | {"L1": 300})


def test_a_value_makes_a_constant_of_what_looks_like_a_variable(write):
    path = write("arm.csv", TOP + "d1: 100\na,alpha,d,theta\n0,90,d1,0\n300,0,0,0\n")
    check_arm(ulna.load(path), lambda a, b: [(0, pi / 2, 0.1, a), (0.3, 0, 0, b)])


def test_angles_offsets_and_frames(write):
    text = (
        TOP
        + "tool: 0 0 h\nbeta = 20\nh = L = 50\na,alpha,d,theta,offset\nsqrt(2)*L,beta,0,q1,-beta\n"
    )
    beta = np.radians(20)
    check_arm(
        ulna.load(write("arm.csv", text)),
        lambda q: [(0.05 * 2**0.5, beta, 0, q - beta), (0, 0, 0.05, 0)],
    )


@pytest.mark.parametrize(
    ("text", "values", "reason"),
    [
        (TOP + TABLE, {}, r"no value for L1, l_2, a3\. Add a line such as `L1: 0.3`.*values="),
        (PUMA, {"a2": 0.4}, "no value for d3, a3, d4"),
        (TOP + TABLE, VALUES | {"L4": 1}, "unknown name 'L4'"),
        (TOP + TABLE, VALUES | {"L1": np.nan}, "L1: must be a finite number"),
        (TOP + TABLE, VALUES | {"L1": None}, "L1: must be a finite number"),
        (TOP + TABLE, VALUES | {"L1": "30 deg"}, "is not a length"),
        (TOP + TABLE, VALUES | {"L1": "300"}, "the unit of 300 is ambiguous"),
        (TOP + "L1: 3\nL1: 4\n" + TABLE, {"l2": 1, "a3": 1}, "line 4: L1: is given two different values"),
        (TOP + "L1: 1,250\n" + TABLE, {"l2": 1, "a3": 1}, "decimal mark or thousands"),
        (TOP + "L1: 3\n" + TABLE.replace("a,", "a (cm),", 1), {"l2": 1, "a3": 1}, "several units"),
        (TOP + TABLE.replace("90", "L1"), VALUES, "both as a length and as an angle"),
        (TOP + TABLE.replace("θ1", "θ1*"), VALUES | {"θ1": 0}, "marked as a joint variable, but is given a value"),
    ],
)  # fmt: skip
def test_faults(write, text, values, reason):
    with pytest.raises(ulna.DescriptionError, match=reason):
        ulna.load(write("arm.csv", text), values=values)


@pytest.fixture
def sympy():
    return pytest.importorskip("sympy")


def check_formulas(sympy, arm, link=None, simplify=None):
    found, q = formulas(arm, link, simplify), arm.random_q(0)
    assert not found.fk.atoms(sympy.Float) | found.jacobian.atoms(sympy.Float)
    symbols, numbers = [*found.q, *found.values], [*q, *map(float, found.values.values())]
    for formula, expected in ((found.fk, arm.fk(q, link)), (found.jacobian, arm.jacobian(q, link))):
        evaluate = sympy.lambdify(symbols, formula, cse=True)
        assert evaluate(*numbers) == pytest.approx(expected, abs=1e-8)
    return found


def test_formulas_keep_the_names(write, sympy):
    arm = ulna.load(write("arm.csv", TOP + TABLE), values=VALUES, tool=(0, 0.02, 0, 0, 0, pi / 4))
    arm = pickle.loads(pickle.dumps(arm.rebuilt(arm.model.narrowed({"joint1": (-1, 1)}))))
    found = check_formulas(sympy, arm, simplify=False)
    assert {str(name): str(x) for name, x in found.values.items()} == {
        "L1": "3/10",
        "l_2": "1/10",
        "a3": "1/25",
    }
    assert str(check_formulas(sympy, arm, "dh1").fk[2, 3]) == "L1"


def test_a_moved_origin_forgets_its_names(write, sympy):
    arm = ulna.load(write("arm.csv", TOP + TABLE), values=VALUES)
    joints = arm.model.joints | {"joint1": replace(arm.model.joints["joint1"], origin=np.eye(4))}
    assert (
        check_formulas(sympy, arm.rebuilt(arm.model.changed(joints=joints.values())), "dh1").fk[
            2, 3
        ]
        == 0
    )


def test_craigs_puma_needs_no_values(write, sympy):
    found = formulas(write("puma.csv", PUMA))
    (q1, q2, q3, *_), cos, sin = found.q, sympy.cos, sympy.sin
    a2, a3, d3, d4 = (found.constants[name] for name in ("a2", "a3", "d3", "d4"))
    x = cos(q1) * (a2 * cos(q2) + a3 * cos(q2 + q3) - d4 * sin(q2 + q3)) - d3 * sin(q1)
    assert sympy.expand(found.fk[0, 3] - x) == 0
    assert not found.values


def test_the_command_needs_no_values(write, command, sympy):
    write("two.csv", TOP + "a,alpha,d,theta\nL1,0,0,q1\nL2,0,0,q2\n")
    assert "T[1,4] = L1*cos(q1) + L2*cos(q1 + q2)" in command("fk two.csv --symbolic")
    printed = json.loads(
        command("jacobian two.csv --symbolic --values L1=0.3 --tool 0 0 5mm --json")
    )
    assert (printed["values"], printed["fk"][2][3]) == ({"L1": "3/10"}, "1/200")
    assert printed["jacobian"][0][1] == "-L2*sin(q1 + q2)"
    assert "no value for L1, L2" in command("fk two.csv", 2)


def test_numbers_are_exact(write, sympy):
    text = TOP + "a,alpha,d,theta\n300,45,0,q1\n0,20,0,q2 - q1\n"
    found = check_formulas(sympy, ulna.load(write("arm.csv", text)), "dh1")
    assert [str(found.fk[0, 3]), str(found.fk[2, 2])] == ["3*cos(q1)/10", "sqrt(2)/2"]
    assert check_formulas(sympy, ulna.load(write("arm.csv", text)), simplify=False).fk.has(sympy.pi)


def test_a_parallelogram_cancels(write, sympy):
    text = TOP + "a,alpha,d,theta\n80,0,0,q1\n90,0,0,q2 - q1\n50,0,0,-q2\n"
    found = check_formulas(sympy, ulna.load(write("arm.csv", text)))
    assert str(found.fk[0, 3]) == "2*cos(q1)/25 + 9*cos(q2)/100 + 1/20"


def test_formulas_of_urdf_arms(sympy):
    check_formulas(sympy, real_arm("UR5"))
    urdf = random_urdf(np.random.default_rng(0), 2)
    check_formulas(sympy, ulna.load(urdf, "l2", "l0"), simplify=False)
