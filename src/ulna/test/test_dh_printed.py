"""DH tables as books, vendors and programs print them. Each is read rightly, or refused by cause."""

import numpy as np
import pytest
from numpy import pi
from numpy.testing import assert_allclose

import ulna
from dh_judge import check_arm, dh_product
from ulna import geometry

pytestmark = pytest.mark.filterwarnings("error")

STANDARD, MODIFIED = "convention: standard\n", "convention: modified\n"
MM = STANDARD + "units: mm deg\n"
BODY = "0,90,120,q1\n250,0,0,q2+90\n160,-90,0,q3\n"
PLAIN = MM + "a,alpha,d,theta\n" + BODY
NUMBERED = "{},0,90,120,q1\n{},250,0,0,q2+90\n{},160,-90,0,q3\n"
OFFSETS = "0,90,120,0\n250,0,0,90\n160,-90,0,0\n"


def elbow(q1, q2, q3):
    return [(0, pi / 2, 0.12, q1), (0.25, 0, 0, q2 + pi / 2), (0.16, -pi / 2, 0, q3)]


def polar(q1, q2, q3):
    return [(0, -pi / 2, 0.4, q1), (0, pi / 2, 0.15, q2), (0, 0, q3, 0)]


def craig(q1, q2, q3):
    return [(0, 0, 0, q1), (0, -pi / 2, 0, q2), (0.43, 0, 0.12, q3)]


def headed(headings, body=BODY, top=MM):
    return f"{top}{headings}\n{body}"


def with_theta(first, second, third):
    return MM + f"a;alpha;d;theta\n0;90;120;{first}\n250;0;0;{second}\n160;-90;0;{third}\n"


BARS = "| 1 | 0 | 90 | 120 | θ1 |\n| 2 | 250 | 0 | 0 | θ2 + 90 |\n| 3 | 160 | -90 | 0 | θ3 |\n"
MARKDOWN = "| Link | a (mm) | α (deg) | d (mm) | θ |\n|:--|--:|--:|--:|:-:|\n" + BARS

ELBOWS = {
    "in words": headed("Link length a,Link twist α,Link offset d,Joint angle θ (deg)"),
    "a model's name": headed("Acme R3,a,alpha,d,theta", NUMBERED.format("1", "2", "3")),
    "another language": headed("Gelenk,a,alpha,d,theta", NUMBERED.format("G1", "G2", "Ende")),
    "transforms": headed("Transform,a,alpha,d,theta", NUMBERED.format("0-1", "1-2", "2-3")),
    "labels among spaces": headed("Joint a alpha d theta", NUMBERED.replace(",", " ").format("Joint 1", "Joint 2", "Joint 3")),
    "theta zero": headed("a,alpha,d,θ₀", OFFSETS),
    "indices as in code": with_theta("q(1)", "theta(2) + 90", "q[3]"),
    "values in braces": MM + "values: {L1: 120, L2: 250}\na,alpha,d,theta\n" + BODY.replace("120", "L1").replace("250", "L2"),
    "only words": headed("Link length,Twist,Link offset,Joint angle"),
    "words after": headed("a_i (link length),α_i (twist angle),d_i (link offset),θ_i (joint angle)"),
    "words and units": headed("Length a [mm],Twist alpha [°],Offset d [mm],Angle theta [°]", top=STANDARD),
    "slash units": headed("aᵢ/mm,αᵢ/°,dᵢ/mm,θᵢ/°", top=STANDARD),
    "in units": headed("a (in mm),alpha (in degrees),d in mm,theta", top=STANDARD),
    "wikipedia": headed("r_n,α_n,d_n,θ_n"),
    "b for d": headed("a_i,ɑ_i,b_i,ϑ_i"),
    "theta offset": headed("a,alpha,d,theta offset", OFFSETS),
    "theta_offset": headed("a_mm,alpha_deg,d_mm,theta_offset_deg", OFFSETS, STANDARD),
    "θ offset": headed("a,α,d,θ_i offset (°)", OFFSETS),
    "theta and its offset": headed("a,alpha,d,theta,θ offset", "0,90,120,q1,-\n250,0,0,q2,90\n160,-90,0,q3,0\n"),
    "words above symbols": headed("Link length,Twist,Link offset,Joint angle\na (mm),α (deg),d (mm),θ", top=STANDARD),
    "units row": headed("a,alpha,d,theta\nmm,deg,mm,deg", top=STANDARD),
    "units row in brackets": headed("a,alpha,d,theta\n[mm],(°),[mm],", top=STANDARD),
    "units row with dashes": headed("a (mm),alpha (deg),d (mm),theta (deg)\nmm,-,mm,-", top=STANDARD),
    "stars": with_theta("θ1*", "θ2* + 90", "θ3*"),
    "subscripts": with_theta("θ₁", "θ_2 + 90°", "theta_3"),
    "said to be variable": with_theta("q1 (variable)", "q2 (var) + 90", "variable"),
    "of time": with_theta("θ1(t)", "90 + θ2(t)", "φ(t)"),
    "bare": with_theta("θ", "θ + π/2", "θ"),
    "indexed by i": with_theta("q_i", "q_i + 90", "q_i"),
    "brackets": with_theta("(q1)", "(θ2 + 90º)", "Q3"),
    "converted": with_theta("th1", "th2 + 90*pi/180", "th3"),
    "code fence": f"```csv\n{PLAIN}```\n",
    "fence below the settings": MM + f"\n~~~\na,alpha,d,theta\n{BODY}~~~\nThat is all.\n",
    "caption below": PLAIN + "Table 3.1: DH parameters, from the manual, 1989\n",
    "source below": PLAIN + "\nSource: the datasheet,,,\n* joint variable\n",
    "settings below": f"a,alpha,d,theta\n{BODY}\n{MM}",
    "units in a note": STANDARD + f"a,alpha,d,theta\n{BODY}All lengths are in mm, angles in degrees.\n",
    "markdown": STANDARD + "\n" + MARKDOWN,
    "markdown page": f"# My arm\n\nThe table lists the lengths, a, alpha, d, and the angle of each joint.\n\n**Convention:** standard\n\n{MARKDOWN}\nHere θ is the joint's angle.\n\n## Parts\n\n| Part | Qty | Cost | Mass | Size |\n|---|---|---|---|---|\n| 1 | 2 | 3 | 4 | 5 |\n",
    "markdown without edges": MM + "a | α | d | θ\n---|---|---|---\n" + BODY.replace(",", " | "),
    "markdown with emphasis": MM + "| **Joint** | *a*<sub>i</sub> | **&alpha;** | _d_ | `theta` |\n|-|-|-|-|-|\n| **1** | 0 | 90&deg; | 120 | **θ<sub>1</sub>** |\n| **2** | 250 | 0 | 0 | θ<sub>2</sub>\\* + 90 |\n| **3** | 160 | -90 | 0 | `q3` |\n",
    "markdown with maths": STANDARD + r"""
| $i$ | $a_i$ | $\alpha_{i}$ | $d_i$ | $\theta_i$ |
|---|---|---|---|---|
| $1$ | $0$ | $\frac{\pi}{2}$ | $0.12$ | $\theta_1$ |
| $2$ | $0.25$ | $0$ | $0$ | $\theta_{2} + \dfrac{\pi}{2}$ |
| $3$ | $160\,\text{mm}$ | $-90^\circ$ | $0$ | $\theta_3^*$ |
""",
    "latex": "% " + STANDARD + r"""
\begin{table}[h]
\centering
\begin{tabular}{|c|c|c|c|c|}
\hline
\textbf{Link} & $a_i$ [mm] & $\alpha_i$ & $d_i$ [mm] & $\theta_i$ \\ \hline
1 & 0 & $90^{\circ}$ & 120 & $\theta_1^{*}$ \\
% 2 & 240 & 0 & 0 & $\theta_2$ \\
2 & 250 & 0 & 0 & $\theta_2^{*} + \pi/2$ \\ % the upper arm
3 & 160 & $-\frac{\pi}{2}$ & 0 & $\theta_3^{\ast}$ \\
\hline
\end{tabular}
\caption{DH parameters of the 3 joints}
\end{table}
""",
    "booktabs": STANDARD + r"""\begin{tabular}{@{}llll@{}} \toprule
\(a\) & \(\alpha\) & \(d\) & \(\vartheta\) \\ \midrule
0 & \ang{90} & \SI{120}{mm} & \(q_1\) \\ 0{,}25 & 0 & 0 & \(q_2 + \ang{90}\) \\
\SI{16}{cm} & \ang{-90} & 0 & \(q_3\) \\ \bottomrule \end{tabular}
""",
    "rst grid": MM + "+-----+-------+-----+-------+\n| a | :math:`\\alpha` | d | theta |\n+=====+=======+=====+=======+\n" + "".join(f"| {row.replace(',', ' | ')} |\n+-----+-------+-----+-------+\n" for row in BODY.split()),
    "rst simple": STANDARD + """
=======  ======  ===========  ======  =======
Joint    a (mm)  alpha (deg)  d (mm)  theta
=======  ======  ===========  ======  =======
Joint 1  0       90           120     q1
Joint 2  250     0            0       q2 + 90
Joint 3  160     -90          0       q3
=======  ======  ===========  ======  =======

Table 1 shows the 3 joints of the arm.
""",
    "copied from a pdf": STANDARD + "Link a (mm) α (deg) d (mm) θ\n1 0 90 120 θ1\n2 250 0 0 θ2 + 90\n3 160 −90 0 θ3\n∗ variable\n",
    "aligned words": MM + "Link length  Link twist  d    theta\n" + BODY.replace(",", "     "),
    "org": MM + "| i | a | alpha | d | theta |\n|---+---+---+---+---|\n" + BARS,
    "double box": MM + "╔═══╦═══╗\n║ i ║ a ║ α ║ d ║ θ ║\n╠═══╬═══╣\n" + BARS.replace("|", "║") + "╚═══╩═══╝\n",
    "python toolbox": """DHRobot: elbow, 3 joints (RRR), dynamics, standard DH parameters
┌───────────┬──────┬──────┬────────┐
│    θⱼ     │  dⱼ  │  aⱼ  │   ⍺ⱼ   │
├───────────┼──────┼──────┼────────┤
│ q1        │ 0.12 │    0 │  90.0° │
│ q2 + 90°  │    0 │ 0.25 │   0.0° │
│ q3        │    0 │ 0.16 │ -90.0° │
└───────────┴──────┴──────┴────────┘

┌─┬──┐
└─┴──┘

┌─────┬─────┬──────┬─────┐
│name │ q0  │ q1   │ q2  │
├─────┼─────┼──────┼─────┤
│  qr │  0° │  90° │  0° │
└─────┴─────┴──────┴─────┘
""",
    "matlab toolbox": """elbow =

elbow:: 3 axis, RRR, stdDH, slowRNE
+---+-----------+-----------+-----------+-----------+-----------+
| j |     theta |         d |         a |     alpha |    offset |
+---+-----------+-----------+-----------+-----------+-----------+
|  1|         q1|       0.12|          0|       pi/2|          0|
|  2|         q2|          0|       0.25|          0|       pi/2|
|  3|         q3|          0|       0.16|      -pi/2|          0|
+---+-----------+-----------+-----------+-----------+-----------+
""",
    "matlab comment": MM + "% +---+---+\n% | j | a | alpha | d | theta |\n% +---+---+\n" + BARS.replace("| 1 |", "% | 1 |").replace("\n|", "\n% |"),
    "vendor": STANDARD + "Kinematics,theta [rad],a [m],d [m],alpha [rad]\nJoint 1,0,0,0.12,π/2\nJoint 2,π/2,0.25,0,0\nJoint 3,0,0.16,0,-π/2\n",
    "vendor with dynamics": STANDARD + "XY3\nKinematics\ttheta [rad]\ta [m]\td [m]\talpha [rad]\tDynamics\tMass [kg]\tCenter of Mass [m]\tInertia Matrix\nJoint 1\t0\t0\t0.12\tπ/2\tLink 1\t2\t[0,-0.02, 0]\t0\nJoint 2\tπ/2\t0.25\t0\t0\tLink 2\t3.42\t[0.13, 0, 0.1157]\t0\nJoint 3\t0\t0.16\t0\t-π/2\tLink 3\t1.26\t[0.05, 0, 0.0238]\t0\n",
    "sines and cosines": MM + "Link,Variable,α,a,d,cos α,sin α,offset\n1,θ1,90°,0,120,0,1,0\n2,θ2,0°,250,0,1,0,90\n3,θ3,-90°,160,0,0,-1,0\n",
    "values in cells": MM + "a,alpha,d,theta\n0,90,d1 = 120,q1\na2=250,0,0,q2+90\na3 = 16 cm,-90,0,q3\n",
}  # fmt: skip
POLARS = {
    "starred slide": MM + "Link,a,α,d,θ\n1,0,-90,400,θ1*\n2,0,90,150,θ2*\n3,0,0,d3*,0\n",
    "slide of time": MM + "Link,a,α,d,θ\n1,0,-90,400,θ1(t)\n2,0,90,150,θ2(t)\n3,0,0,d3(t),0\n",
    "sigma": MM + "j,σ,a,α,d,θ\n1,0,0,-90,400,0\n2,0,0,90,150,0\n3,1,0,0,0,0\n",
    "variable column": MM + "Link,Joint variable,a,α,d,θ\n1,θ1,0,-90,400,θ1\n2,θ2,0,90,150,θ2\n3,d3,0,0,d3,0\n",
    "types in words": MM + "Joint no.,Joint type,a,α,d,θ\n1,Rotary,0,-90,400,0\n2,Rotational,0,90,150,0\n3,Linear,0,0,0,0\n",
    "d2 is a length": MM + "Link,a,α,d,θ\n1,0,-90,400,θ1\n2,0,90,d2,θ2\n3,0,0,d3,0\nwhere d2 = 150 mm.\n",
}  # fmt: skip
CRAIG_BODY = "1,0,0,0,θ1\n2,-90°,0,0,θ2\n3,0,0.43,0.12,θ3\n"
CRAIGS = {
    "braces": headed("i,α_{i-1},a_{i-1},d_i,θ_i", CRAIG_BODY, MODIFIED),
    "lowered": headed("i,αᵢ₋₁,aᵢ₋₁ (m),dᵢ,θᵢ", CRAIG_BODY, MODIFIED),
    "run together": headed("Link i,alpha(i-1),ai − 1,di,θi", CRAIG_BODY, MODIFIED),
    "maths": headed(r"$i$,$\alpha_{i-1}$,Link length $a_{i-1}$,$d_{i}$,$\theta_{i}$", CRAIG_BODY, MODIFIED),
}  # fmt: skip


@pytest.mark.parametrize(
    ("text", "rows_at"),
    [
        pytest.param(text, rows_at, id=name)
        for tables, rows_at in ((ELBOWS, elbow), (POLARS, polar), (CRAIGS, craig))
        for name, text in tables.items()
    ],
)
def test_a_printed_table_is_read(write, text, rows_at):
    check_arm(ulna.load(write("arm.txt", text)), rows_at, modified=rows_at is craig)


@pytest.mark.parametrize("suffix", ["md", "MD", "markdown", "rst", "tex", "org", "dat", "tsv"])
def test_a_page_opens_by_its_suffix(write, suffix):
    check_arm(ulna.load(write(f"arm.{suffix}", STANDARD + MARKDOWN)), elbow)


def test_the_toolboxes_limits_and_tool(write):
    text = """DHRobot: two (by Nobody), 2 joints (RP), modified DH parameters
┌──────┬────────┬─────┬─────┬─────────┬────────┐
│ aⱼ₋₁ │  ⍺ⱼ₋₁  │ θⱼ  │ dⱼ  │   q⁻    │   q⁺   │
├──────┼────────┼─────┼─────┼─────────┼────────┤
│  0.0 │   0.0° │ -q1 │ 0.3 │ -160.0° │ 150.0° │
│  0.1 │ -90.0° │ 30° │  q2 │     0.2 │   1.25 │
└──────┴────────┴─────┴─────┴─────────┴────────┘

┌──────┬────────────────────────────────────────┐
│ tool │ t = 0, 0, 0.1; rpy/xyz = -45°, 0°, 90° │
└──────┴────────────────────────────────────────┘
"""
    arm = ulna.load(write("arm.txt", text))
    assert_allclose([arm.lower, arm.upper], [[np.radians(-160), 0.2], [np.radians(150), 1.25]])
    tool = geometry.pose((0, 0, 0.1), (pi / 2, 0, 0)) @ geometry.pose(rpy=(0, 0, -pi / 4))
    rows = [(0, 0, 0.3, -0.4), (0.1, -pi / 2, 0.5, pi / 6)]
    assert_allclose(arm.fk([0.4, 0.5]), dh_product(rows, modified=True) @ tool, atol=1e-12)


@pytest.mark.parametrize(
    ("cell", "lower", "upper"),
    [
        ("-160 to 160", -160, 160),
        ("−225° to +45°", -225, 45),
        ("±170", -170, 170),
        ("+/- 170°", -170, 170),
        (r"$\pm 170^\circ$", -170, 170),
        ("[-160,150]", -160, 150),
        ("(-160, 150)", -160, 150),
        ("[0.5, 150]", 0.5, 150),
        ("-160..150", -160, 150),
        ("-160 … 150", -160, 150),
        ("-160~+150", -160, 150),
        ("+35° / -155°", -155, 35),
        ("0–150", 0, 150),
        ("-90 - 90", -90, 90),
        ("-170 - -10", -170, -10),
        ("-90 -- 90", -90, 90),
        ("-90 ≤ θ1 ≤ 80", -90, 80),
        ("-pi/2 to pi", -90, 180),
        ("-1 to 1 rad", -180 / pi, 180 / pi),
        ("continuous", -np.inf, np.inf),
        ("—", -np.inf, np.inf),
        ("∞", -np.inf, np.inf),
    ],
)
def test_a_range(write, cell, lower, upper):
    arm = ulna.load(write("arm.tsv", MM + f"a\tα\td\tθ\tJoint range\n100\t0\t0\tθ1\t{cell}\n"))
    assert_allclose(np.degrees([*arm.lower, *arm.upper]), [lower, upper])


def test_every_limit_has_a_column(write):
    text = (
        STANDARD
        + "a,α,d,θ,θ min,θ max,Max speed (°/s),acceleration,deceleration,jerk (deg/s³),Torque (Nm)\n"
    )
    arm = ulna.load(write("arm.csv", text + "1,0,0,q1,-90,45,180,360°/s²,270,3600,12\n"))
    assert vars(arm.model.limits("joint1")) == pytest.approx(
        vars(ulna.Limits(-pi / 2, pi / 4, pi, 2 * pi, 12, 1.5 * pi, 20 * pi))
    )
    text = MM + "joints:\n- {a: 100, theta offset: 90, range: [-90, 45], jerk: 180}\n"
    limits = ulna.load(write("arm.yaml", text)).model.limits("joint1")
    assert (limits.lower, limits.upper, limits.jerk) == pytest.approx((-pi / 2, pi / 4, pi))


SCARA = "1,210,0,90,0\n2,140,180,0,0\n3,0,0,d3,0\n4,0,0,40,0\n"
REFUSED = {
    "one variable": (headed("i,a,alpha,d,theta", SCARA), r"line 4: rows 1, 2, 4 have no joint variable.*d3.*`type` column"),
    "a length that looks like one": (headed("a,alpha,d,theta", "0,90,d1,0\n250,0,0,0\n160,0,0,0\n"), r"rows 2, 3 have.*give it a value: `d1: 0.1`"),
    "as many fixed as not": (headed("a,alpha,d,theta", "0,90,0,q1\n250,0,0,0\n"), "row 2 has no joint variable"),
    "d among lengths": (headed("a,alpha,d,theta", "0,90,d1,0\na2,0,0,0\n0,90,d3,0\n"), "row 2 has no joint variable"),
    "a pose given as values": (PLAIN + "q1 = 0, q2 = 90, q3 = 0\n", "a value makes a constant of q1, q2, q3"),
    "craig called standard": (headed("i,α_{i-1},a_{i-1},d_i,θ_i", CRAIG_BODY, STANDARD), "line 2: headings with i−1.*contradicts `standard`"),
    "lowered craig called standard": (headed("j,⍺ⱼ₋₁,aⱼ₋₁,dⱼ,θⱼ", CRAIG_BODY, STANDARD), "contradicts `standard`"),
    "craig without a convention": (headed("i,α_{i-1},a_{i-1},d_i,θ_i", CRAIG_BODY, ""), "add the line `convention: modified`, as"),
    "title against setting": (MODIFIED + ELBOWS["matlab toolbox"], "the title says 'stddh'"),
    "khalil": (headed("j,α_j,d_j,θ_j,r_j", "1,0,0,θ1,0\n2,0,0.4,θ2,0\n", MODIFIED), "Khalil's notation"),
    "matrices": (ELBOWS["matlab toolbox"] + "\ngrav =    0  base = 1  0  0  0   tool =  1  0  0  0\n", "not read as matrices"),
    "transposed": (MM + "Joint,1,2\na,0,250\nalpha,90,0\nd,120,0\ntheta,q1,q2\n", "transpose it"),
    "offset for d": (headed("length,twist,offset,angle"), "Line 3 has none headed d"),
    "no header": (MM + BODY, "no header row"),
    "two tables": (STANDARD + MARKDOWN + "\nAnd the other arm:\n\n" + MARKDOWN, "begins a second table"),
    "text among the rows": (PLAIN.replace("250,", "The forearm\n250,"), "line 6: looks like a row, but line 5 is none"),
    "a last row of words": (PLAIN + "tbd?,tbd?,tbd?,q4\n", "line 7: a: cannot read"),
    "a last row with spaces": (PLAIN + "50 0 0 q4\n", "line 7: the cell for alpha is empty. Has the row the header's separators"),
    "a last row with commas": (with_theta("q1", "q2", "q3") + "\n50,0,0,q4\n", "the header's separators"),
    "an unknown first column": (headed("sign,a,alpha,d,theta", NUMBERED.format(1, -1, 1)), "line 3: unknown column 'sign'"),
    "an unknown column of variables": (headed("moves,a,alpha,d", "d1,0,0,0\nd2,0,90,0\n"), "unknown column 'moves'"),
    "craig in brackets": (headed("i,alpha[i-1],a[i-1],d[i],theta[i]", CRAIG_BODY, STANDARD), "contradicts `standard`"),
    "craig in code": (headed("i,alpha_im1,a_im1,d,theta", CRAIG_BODY, STANDARD), "contradicts `standard`"),
    "a coupling below": (PLAIN + "\nwhere q3 = -q1 - q2.\n", "line 8: `q3 = -q1 - q2` is not read here"),
    "a named sum that is used": (with_theta("θ1", "θ2 = -θ1", "-θ2"), "line 5: θ2 stands for a sum"),
    "a cut last row": (headed("name,a,alpha,d", "waist,0,90,120\nwrist,30\n"), "the cell for alpha is empty"),
    "units against headings": (headed("a (mm),alpha,d,theta\ncm,deg,cm,deg"), "a is in cm here, but is headed mm"),
    "a gap among spaces": (MM + "a     alpha   d     theta\n0     90      120   q1\n250   0             q2\n", "has an empty cell"),
    "a pictured angle": (with_theta("θ1 (90)", "θ2", "θ3"), r"cannot read 'θ1 \(90\)'"),
    "a set angle": (with_theta("θ1 = 90", "θ2", "θ3"), "a joint or fixed"),
    "star or times": (with_theta("q1*-1", "q2", "q3"), "is that star a mark or times"),
    "a mixed number": (PLAIN.replace("250", r"2\frac{1}{2}"), "cannot read"),
    "half a range": (MM + "a,α,d,θ,range\n1,0,0,q1,340\n", "cannot read '340' as a range"),
    "a misspelt setting": (PLAIN + "tol: 0 0 80\n", "Did you mean 'tool'"),
    "a long preface": ("Words.\n" * 2000 + PLAIN, "in its first 2000 lines"),
    "an accountant's minus": (PLAIN.replace("-90", "(90)"), "brackets may mean minus"),
    "a long cell": (PLAIN.replace("250", "1+" * 600 + "1"), "limit of 1000 characters"),
    "deep brackets": (PLAIN.replace("250", "(" * 30 + "1" + ")" * 30), "deeper than the limit"),
}  # fmt: skip


@pytest.mark.parametrize(("text", "reason"), REFUSED.values(), ids=REFUSED)
def test_a_doubtful_table_is_refused_by_its_cause(write, text, reason):
    with pytest.raises(ulna.DescriptionError, match=reason):
        ulna.load(write("arm.txt", text))


def test_yaml_keys_with_craigs_indices_contradict_standard(write):
    with pytest.raises(ulna.DescriptionError, match="contradicts `standard`"):
        ulna.load(write("arm.yaml", STANDARD + "joints:\n- {a_i-1: 1, alpha_i-1: 0, d: 0}\n"))


@pytest.mark.parametrize(
    ("text", "joints"),
    [
        ("version: 1\n" + headed("i,a,alpha,d,theta", SCARA), 1),
        (headed("i,a,alpha,d,theta,type", SCARA.replace("d3,0", "d3,0,P")), 1),
        (PLAIN + "0,0,50,0\n0,0,10,90\n", 3),
    ],
    ids=["version", "type", "fewer"],
)
def test_rows_without_a_variable_are_fixed_where_that_is_plain(write, text, joints):
    assert ulna.load(write("arm.csv", text)).dof == joints


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (STANDARD + MARKDOWN + "\n| Joint | Min | Max |\n|---|---|---|\n| 1 | -90 | 90 |\n", "second table is not read"),
        (headed("name,a,alpha,d", "waist,0,90,120\nFlange,0,0,50\n"), "'Flange' is read as a revolute joint"),
        (POLARS["starred slide"].replace("d3*", "d3"), "d3 is not marked"),
        (POLARS["d2 is a length"] + "# d3 = 200\n", "d3 is read as a sliding joint"),
        (ELBOWS["python toolbox"] + "│ base │  │\n", "the base is left empty"),
        ("tol: 0 0 80\n" + PLAIN, "Did you mean 'tool'"),
        (PLAIN + "# the rod keeps q3 = -q2 at all times\n", "`q3 = -q2` is not read here"),
        (headed("a,alpha,d,theta", "0,90,d1,0\n400,0,0,0\n0,90,d3,0\n0,0,d4,0\n"), "If d1 is a length.*read as fixed"),
    ],
)  # fmt: skip
def test_a_doubt_is_voiced(write, text, doubt):
    with pytest.warns(ulna.DescriptionWarning, match=doubt):
        ulna.load(write("arm.md", text))


def test_a_row_with_a_note_and_a_gap_is_read_and_the_gap_is_named(write):
    rows = ",0,90,120,q1\n,250,0,0,q2+90\n\nNote: the wrist,160,-90,,q3\n"
    with pytest.warns(ulna.DescriptionWarning, match="line 7: the cell for d is empty"):
        check_arm(ulna.load(write("arm.txt", headed("note,a,alpha,d,theta", rows))), elbow)
