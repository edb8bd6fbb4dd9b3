import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from ulna import geometry

CLEAN = "convention: standard\nunits: m deg\na,alpha,d,theta\n0.1,90,0.25,q1\n0.3,-45,0,q2+90\n0,0,q3,30\n"
Q = [0.3, -0.7, 0.2]


def product(rows, modified=False):
    T = np.eye(4)
    for a, alpha, d, theta in rows:
        along_x, along_z = (
            geometry.pose((a, 0, 0), (alpha, 0, 0)),
            geometry.pose((0, 0, d), (0, 0, theta)),
        )
        T = T @ (along_x @ along_z if modified else along_z @ along_x)
    return T


ROWS = [(0.1, np.pi / 2, 0.25, 0.3), (0.3, -np.pi / 4, 0, np.pi / 2 - 0.7), (0, 0, 0.2, np.pi / 6)]


@pytest.mark.parametrize("convention", ["standard", "modified"])
def test_both_conventions(write, convention):
    arm = ulna.load(write("arm.csv", CLEAN.replace("standard", convention)))
    assert_allclose(arm.fk(Q), product(ROWS, convention == "modified"), atol=1e-15)


def test_yaml_with_offsets_limits_units_and_frames(write):
    text = """
        convention: standard
        units: {length: mm, angle: deg}
        base: [0, 0, 1000]
        tool: {xyz: [10, 0, 0], rpy: [0, 0, 90]}
        joints:
          - {name: waist, a: 100, alpha: 90, d: 250, lower: -90, upper: 45, velocity: 180}
          - {a: 300, alpha: -45, offset: 90}
          - {type: prismatic, theta: 30, lower: 100, upper: 300}
    """
    arm = ulna.load(write("arm.yaml", text))
    expected = (
        geometry.pose((0, 0, 1)) @ product(ROWS) @ geometry.pose((0.01, 0, 0), (0, 0, np.pi / 2))
    )
    assert_allclose(arm.fk(Q), expected, atol=1e-15)
    assert arm.joint_names == ("waist", "joint2", "joint3")
    assert_allclose([arm.lower, arm.upper], [[-np.pi / 2, -np.inf, 0.1], [np.pi / 4, np.inf, 0.3]])
    assert arm.max_velocity[0] == pytest.approx(np.pi)


@pytest.mark.parametrize(
    "text",
    [
        "My arm;;;\nconvention: standard\n\nθ;D (m);A (m);α (deg)\nq1;0,25;0,1;90\n;;;\nq2 + 90;0;0,3;−45\n30;q3;0;0\n",
        "# convention: standard\ni\tθ_i\td_i\ta_i\tα_i\n1\tθ1\t0.25\t0.1\t90°\n2\tθ2 + pi/2\t0\t0.3\t-π/4\n3\t30°\td3\t0\t0\n",
        "convention: standard\n| a [mm] | alpha [deg] | d [mm] | theta |\n|---|---|---|---|\n| 100 | 90 | 250 | q1 |\n| 300 | -45 | 0 | q2+90 |\n| 0 | 0 | q3 | 30 |\n",
    ],
    ids=["spreadsheet", "textbook", "markdown"],
)
def test_tables_as_people_write_them(write, text):
    assert_allclose(ulna.load(write("arm.CSV", text)).fk(Q), product(ROWS), atol=1e-15)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("convention: standard\n", "", "states no DH convention"),
        ("units: m deg\n", "", "line 3: alpha: the unit of 90 is ambiguous"),
        ("0.3,", "__import__('os'),", "line 5: a: cannot read"),
        ("0.3,", "nan,", "line 5: a: cannot read"),
        ("0.3,", ",", "line 5: the cell for a is empty"),
        ("0.3,", "0,3,", "line 5: has more cells"),
        ("0,0,q3,30", "0,0,q3,q3", "line 6: a row may have one joint variable"),
        ("q3,30\n", "q3,30\nTotal,45,0.25,30\n", "line 7: is a row of totals"),
        ("theta", "tehta", "line 3: unknown column 'tehta'"),
        ("units", "version: 2\nunits", "line 2: version: this Ulna reads up to version 1"),
    ],
)
def test_a_fault_is_named_with_its_line(write, old, new, reason):
    with pytest.raises(ulna.DescriptionError, match=reason):
        ulna.load(write("arm.csv", CLEAN.replace(old, new)))


def test_a_name_that_is_no_file_lists_the_bundled_arms():
    with pytest.raises(ulna.DescriptionError, match=r"puma: no such file.*puma560"):
        ulna.load("puma")
