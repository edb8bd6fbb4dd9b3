"""The objects, allowed contacts and tool shape under a config's `collisions:`."""

import numpy as np
import pytest

import ulna
from shapes import box, joint, link, robot, stl
from ulna.model.link import Cylinder, Sphere

QUARTER = [np.pi / 2]


@pytest.fixture
def load(write):
    """Loads a bar that turns about z, with its tip 0.4 m out, and these lines from line 4 on."""

    def load(collisions, more="", **options):
        parts = link("base"), link("bar", box(0.4, 0.02, 0.02), "0.2 0 0"), link("tip")
        mount = joint("mount", "bar", "tip", "0.4 0 0", kind="fixed")
        write("bar.urdf", robot(*parts, joint("turn", "base", "bar", axis="0 0 1"), mount))
        write("meshes/block.stl", stl(((-50, -50, -50), (50, 50, 50))))
        lines = collisions.replace("\n", "\n  ")
        text = f"urdf: bar.urdf\nunits: {{length: mm, angle: deg}}\ncollisions:\n  {lines}\n{more}"
        return ulna.load(write("bar.yaml", text), **options)

    return load


@pytest.mark.parametrize(("scale", "gap"), [("0.001", 0.15), ("[0.002, 0.001, 0.001]", 0.1)])
def test_a_mesh_is_found_beside_the_config_scaled_and_posed(load, scale, gap):
    entry = f"{{mesh: meshes/block.stl, scale: {scale}, at: [0, 600, 0, 0, 0, 90]}}"
    clearance = load(f"obstacles: {{block: {entry}}}").clearance(QUARTER)
    assert (clearance.pair, clearance.distance) == (("bar", "block"), pytest.approx(gap, abs=1e-5))


def test_a_held_object_moves_with_its_link_and_may_be_allowed_a_contact(load):
    world = """obstacles: {post: {sphere: 10, at: [0, 500, 0]}}
held:
  cup: {sphere: 20, at: [100, 0, 0]}
  cable: {sphere: 5, link: bar, at: [100, 0, 30]}"""
    arm = load(world)
    assert {name: held.link for name, held in arm.collider.held.items()} == {
        "cup": "tip",
        "cable": "bar",
    }
    assert arm.is_clear([0.0]) and arm.collider.contact(QUARTER) == ("cup", "post")
    assert load(f"{world}\nallow: [[post, cup]]").is_clear(QUARTER)


def test_a_tool_is_a_rod_or_nothing_or_the_shape_that_is_stated(load):
    def shapes(collisions, **options):
        return [
            shape for _, shape in load(collisions, "tool: [100, 0, 0]", **options).collider.carried
        ]

    for rod in (shapes("floor: -100"), shapes("tool: Rod"), shapes("tool: none", tool_shape="rod")):
        assert [(type(s.geometry), s.geometry.length) for s in rod] == [
            (Cylinder, pytest.approx(0.1))
        ]
    assert shapes("tool: none") == []
    assert [shape.geometry for shape in shapes("tool: {sphere: 30}")] == [Sphere(0.03)]

    world = "tool: {sphere: 30, at: [50, 0, 0]}\nobstacles: {post: {sphere: 10, at: [0, 580, 0]}}"
    assert load(world, "tool: [100, 0, 0]").collider.contact(QUARTER) == ("tool", "post")
    assert load(f"{world}\nallow: [[tool, post]]", "tool: [100, 0, 0]").is_clear(QUARTER)


@pytest.mark.parametrize(
    ("collisions", "cause"),
    [
        ("obstacles: {a: {mesh: lost.stl}}", "lost.stl"),
        ("obstacles: {a: {mesh: }}", "a mesh needs a file"),
        (
            "obstacles: {a: {mesh: meshes/block.stl, scale: 0}}",
            "a: a mesh's scale must not be zero",
        ),
        ("obstacles: {a: {mesh: meshes/block.stl, scale: [1, 2]}}", "a: a mesh's scale must"),
        ("obstacles: {a: {mesh: meshes/block.stl, scale: big}}", "big"),
        ("obstacles: {a: {mesh: meshes/block.stl, box: [1, 1, 1]}}", "a: needs just one of"),
        ("obstacles: {a: {sphere: 10, scale: 2}}", "a: only a mesh has a scale"),
        ("obstacles: {a: {sphere: 10, link: bar}}", "unknown key 'link'"),
        ("held: {a: {sphere: 10, link: baar}}", "unknown link 'baar'. Did you mean 'bar'"),
        ("held: {a: {link: bar}}", "a: needs just one of"),
        ("held: [a]", "held: must hold `name: value` pairs"),
        (
            "held: {a: {sphere: 1}}\nobstacles: {a: {sphere: 1}}",
            "a: is the name of an obstacle too",
        ),
        ("allow: [bar, tip]", "allow: must be a list of pairs"),
        ("allow: [[bar, flor]]\nfloor: 0", "unknown link or object 'flor'. Did you mean 'floor'"),
        ("tool: stick", "tool: must be rod, none, or a shape"),
        ("tool: [5, 100]", "tool: must be"),
        ("tool: {cylinder: [5]}", "tool: a cylinder's size must"),
        ("tool: {sphere: -5}", "tool: a sphere's size must be above zero"),
        ("hold: {a: {sphere: 1}}", "unknown key 'hold'. Did you mean 'held'"),
    ],
)
def test_a_slip_is_refused_with_its_line_and_its_cause(load, collisions, cause):
    with pytest.raises(ulna.DescriptionError, match=f"bar.yaml, line 4: .*{cause}"):
        load(collisions)
