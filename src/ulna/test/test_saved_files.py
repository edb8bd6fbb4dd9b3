"""Every format reads the same, however it was saved and whatever it is called."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from savings import SAVINGS
from ulna.motion.waypoints import read_waypoints

FOLDER = "Mes données/bras n°1"
JOINT = """<joint name="épaule" type="revolute"><parent link="socle"/><child link="bras"/>
  <origin xyz="0 0 {}"/><axis xyz="0 0 1"/><limit lower="-1" upper="1"/></joint>"""
HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">
"""
LINKS = '<link name="socle"/><link name="bras"/>\n'
FILES = {
    "arm.urdf": f"{HEAD}{LINKS}{JOINT.format(0.25)}</robot>",
    "arm.xacro": f'{HEAD}{LINKS}<xacro:include filename="pièce.xacro"/></robot>',
    "pièce.xacro": f"{HEAD}{JOINT.format('${1 / 4}')}</robot>",
    "table.csv": "convention: standard\nname;a;alpha;d (mm)\népaule;0;0°;250\n",
    "table.yaml": "convention: standard\njoints:\n  - {name: épaule, d: 250 mm, alpha: 0°}\n",
    "arm.srdf": f'{HEAD}<disable_collisions link1="socle" link2="épée"/></robot>',
    "config.yaml": "urdf: arm.urdf\njoints:\n  épaule: {home: 45°}\ncollisions:\n  srdf: arm.srdf\n"
    "  obstacles:\n    boîte: {sphere: 50 mm}\n",
    "delta.yaml": "mechanism: Delta\nname: araignée\nbase_radius: 0.1\nplatform_radius: 0.03\n"
    "upper_arm: 0.1\nforearm: 0.25\nlegs: {home: 20°}\n",
    "steps.csv": "move;épaule\njoint;22,5°\n",
}


@pytest.fixture(params=SAVINGS)
def saved(request, write):
    """Saves all the files in one way, and gives the path of one, with an upper-case ending."""
    for name, text in FILES.items():
        write(f"{FOLDER}/{name}", SAVINGS[request.param](text))
    return lambda name: write(
        f"{FOLDER}/Copie de {name.upper()}", SAVINGS[request.param](FILES[name])
    )


@pytest.mark.parametrize(
    "name", ["arm.urdf", "arm.xacro", "table.csv", "table.yaml", "config.yaml"]
)
def test_an_arm(saved, name):
    arm = ulna.load(saved(name))
    assert arm.joint_names == ("épaule",)
    assert_allclose(arm.fk([0.5]), ulna.geometry.pose((0, 0, 0.25), (0, 0, 0.5)), atol=1e-15)


def test_a_configs_settings_and_its_srdf(saved):
    arm = ulna.load(saved("config.yaml"))
    assert_allclose(
        [arm.home[0], *arm.collision_settings.obstacles["boîte"].size], [np.pi / 4, 0.05]
    )
    assert arm.collision_settings.skip == {frozenset(("socle", "épée"))}


def test_a_mechanism(saved):
    arm, bundled = ulna.load(saved("delta.yaml")), ulna.load("delta")
    assert arm.model.name == "araignée"
    assert_allclose(arm.fk(arm.home), bundled.fk(bundled.home), atol=1e-12)


def test_waypoints(saved):
    (step,) = read_waypoints(saved("steps.csv"), ulna.load(saved("arm.urdf")))
    assert step.joints == {"épaule": pytest.approx(np.pi / 8)}


def test_xml_in_the_code_page_that_it_declares(write):
    text = FILES["arm.urdf"].replace("UTF-8", "windows-1251").replace("épaule", "плечо")
    assert ulna.load(write("arm.urdf", text.encode("cp1251"))).joint_names == ("плечо",)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("joints:\n\t- {a: 1}", "line 2: .*with a tab"),
        ("joints: [", "broken YAML"),
        ("a: [\u2028\u2028\u2028", "broken YAML"),
    ],
)
def test_broken_yaml_names_its_cause(write, text, reason):
    with pytest.raises(ulna.DescriptionError, match=reason):
        ulna.load(write("arm.yaml", text))
