"""An arm shows itself in a notebook."""

import base64
import io
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import ulna


def table_of(html):
    table = ElementTree.fromstring(re.search("<table>.*</table>", html)[0])
    return [[cell.text for cell in row] for row in table.iter("tr")]


def test_the_table_has_each_joint_in_units_that_people_read():
    rows = [
        ulna.DHRow(a=0.3, name="turn"),
        ulna.DHRow(type="prismatic", name="lift", lower=0, upper=0.25, home=0.1),
        ulna.DHRow(a=0.1, name="wrist", lower=-np.pi / 2, upper=np.pi / 4),
    ]
    assert table_of(ulna.Arm.from_dh(rows, "standard")._repr_html_()) == [
        ["Joint", "Type", "Lower", "Upper", "Home"],
        ["turn", "continuous", "none", "none", "0.0°"],
        ["lift", "prismatic", "0.0 µm", "250.0 mm", "100.0 mm"],
        ["wrist", "revolute", "-90.0°", "45.0°", "0.0°"],
    ]


@pytest.mark.parametrize("name", ["planar_2r", "so101", "delta"])
def test_the_picture_shows_the_arm_and_leaves_no_figure_open(name):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    before = pyplot.get_fignums()
    (png,) = re.findall('src="data:image/png;base64,(.*?)"', ulna.load(name)._repr_html_())
    pixels = np.round(255 * pyplot.imread(io.BytesIO(base64.b64decode(png)))[..., :3])
    links, tip = ((pixels == rgb).all(axis=2).sum() for rgb in ((52, 73, 94), (230, 126, 34)))
    assert links > 500 and tip > 50
    assert pyplot.get_fignums() == before


def test_a_name_from_a_file_is_only_text():
    arm = ulna.Arm.from_dh([ulna.DHRow(a=1, name="<i>a&b")], "standard", name="<u>arm")
    html = arm._repr_html_()
    assert "<i>" not in html and "<u>" not in html
    assert table_of(html)[1][0] == "<i>a&b"


def test_without_matplotlib_there_is_the_table_and_a_hint():
    script = (
        "import sys; sys.modules['matplotlib'] = None; import ulna; "
        "print(ulna.load('scara')._repr_html_())"
    )
    html = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "pip install" in html and "matplotlib" in html and "<img" not in html
    assert [row[0] for row in table_of(html)] == ["Joint", "joint1", "joint2"]
