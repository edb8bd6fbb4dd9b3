"""Mesh files are read as RViz reads them, and one in the wrong unit is named."""

import struct
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ulna
from shapes import (
    BLOCK,
    FACES,
    TRIANGLES,
    collada,
    corners,
    joint,
    link,
    mesh,
    primitive,
    robot,
    stl,
    words,
)
from ulna.collision.mesh_size import oversized_meshes
from ulna.formats.meshes import read_triangles

BAR, BAR_IN_MM = ((-0.01, -0.01, 0), (0.01, 0.01, 0.3)), ((-10, -10, 0), (10, 10, 300))
MM = '<unit name="millimeter" meter="0.001"/>'


def arm_with(geometry, tag="collision", on_base=""):
    return ulna.load(
        robot(
            link("base", on_base),
            link("bar", geometry, tag=tag),
            link("tool0"),
            joint("swing", "base", "bar"),
            joint("mount", "bar", "tool0", "0 0 0.3", kind="fixed"),
        )
    )


def distance_to(arm, point):
    arm.collider.add("ball", ulna.Obstacle("sphere", 0.05, point))
    return arm.clearance([0]).distance


def area(triangles):
    sides = triangles[:, 1:] - triangles[:, :1]
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2


BARS = {
    "mm.dae": collada(*BAR_IN_MM, MM),
    "UPPER.DAE": collada(*BAR_IN_MM, MM),
    "no unit.dae": collada(*BAR),
    "unnamed unit.dae": collada(*BAR, "<unit/>"),
    "inches.dae": collada(*np.divide(BAR, 0.0254), "<unit meter='2.54e-2'/>"),
    "comma.dae": collada(*BAR_IN_MM, MM.replace(".", ",")),
    "comment.dae": collada(*BAR_IN_MM, f'<!-- <unit meter="1"/> -->{MM}'),
    "y up.dae": collada(*BAR_IN_MM, MM + "<up_axis>Y_UP</up_axis>"),
    "x up.dae": collada(*BAR_IN_MM, MM + "<up_axis>X_UP</up_axis>"),
    "nested.dae": collada(
        (-1, -30, -1),
        (1, 0, 1),
        MM,
        "<node><translate>0 0 300</translate><rotate>1 0 0 90</rotate>"
        f"<node><scale>10 10 10</scale>{BLOCK}</node></node>",
    ),
    "instanced.dae": collada(
        (-10, -10, -300),
        (10, 10, 0),
        MM,
        '<node><scale>1 1 -1</scale><instance_node url="#part"/></node>',
        library=f'<node id="part">{BLOCK}</node>',
    ),
    "two materials.dae": collada(
        *BAR_IN_MM, MM, faces="".join(primitive("triangles", [t]) for t in np.split(TRIANGLES, 2))
    ),
    "polylist.dae": collada(
        *BAR_IN_MM, MM, faces=primitive("polylist", [FACES], "<vcount>4 4 4 4 4 4</vcount>")
    ),
    "polygons.dae": collada(*BAR_IN_MM, MM, faces=primitive("polygons", FACES)),
    "strips.dae": collada(*BAR_IN_MM, MM, faces=primitive("tristrips", FACES[:, [0, 1, 3, 2]])),
    "materials.obj": "".join(f"v {words(p)}\n" for p in corners(*BAR))
    + "".join(f"usemtl m{k}\nf {words(f + 1 if k % 2 else f - 8)}\n" for k, f in enumerate(FACES)),
    "text.STL": stl(BAR),
}


@pytest.mark.parametrize("name", BARS)
def test_a_bar_is_the_same_bar_in_every_file(name, write):
    path = write(name, BARS[name])
    assert area(read_triangles(path)) == pytest.approx(4 * 0.02 * 0.3 + 2 * 0.02**2)
    arm = arm_with(mesh(path))
    assert distance_to(arm, (0, 0, 0.3)) <= 0
    for point, distance in [((0, 0, 0.4), 0.05), ((0, 0.2, 0.1), 0.14), ((-0.1, 0, 0.2), 0.04)]:
        assert distance_to(arm, point) == pytest.approx(distance, abs=1e-6)
    assert oversized_meshes(arm) == []


@pytest.mark.parametrize("name", BARS)
def test_the_view_shows_what_the_collider_checks(name, write):
    pytest.importorskip("trimesh"), pytest.importorskip("collada")
    scene = pytest.importorskip("ulna.pendant.web.shapes")
    arm = arm_with(mesh(write(name, BARS[name]), "2 1 -0.5"))
    shown = scene.read_mesh(arm.model.links["bar"].collisions[0].geometry)
    solid = arm.collider.checker().layout.solids[0]
    for bounds in (shown.bounds, solid.centre[:3, 3] + np.outer((-1, 1), solid.half)):
        assert_allclose(bounds, [(-0.02, -0.01, -0.15), (0.02, 0.01, 0)], atol=1e-7)


def test_every_part_of_a_nested_scene_is_there(write):
    step = "<translate>100 0 0</translate>"
    scene = f"<node>{BLOCK}</node><node>{step}<node>{BLOCK}<node>{step}{BLOCK}</node></node></node>"
    arm = arm_with(mesh(write("bars.dae", collada(*BAR_IN_MM, MM, scene))))
    for x in (0, 0.1, 0.2):
        assert distance_to(arm, (x, 0.1, 0.2)) == pytest.approx(0.04, abs=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_does_not_matter(encoding, tmp_path):
    text = "\r\n" + collada(*BAR_IN_MM, MM + "<x:author>Jörg</x:author>")
    (path := tmp_path / "bar.dae").write_bytes(text.encode(encoding))
    assert read_triangles(path).max() == pytest.approx(0.3)


def test_a_binary_stl_that_begins_like_text_is_read(tmp_path):
    rows = (struct.pack("<12fH", 0, 0, 0, *t.flat, 0) for t in corners(*BAR)[TRIANGLES])
    path = tmp_path / "bar.stl"
    path.write_bytes(b"solid bar".ljust(80) + struct.pack("<I", 12) + b"".join(rows))
    assert_allclose(read_triangles(path), corners(*BAR)[TRIANGLES], atol=1e-7)


LOOP = '<node id="loop"><instance_node url="#loop"/></node>'
DOUBLING = "".join(
    f'<node id="n{k}">' + f'<instance_node url="#n{k + 1}"/>' * 2 + "</node>" for k in range(40)
)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (collada(*BAR, '<unit meter="0"/>'), "its unit is '0' metres"),
        (collada(*BAR, '<unit meter="mm"/>'), "'mm'"),
        (collada(*BAR)[:400], "broken XML"),
        (collada(*BAR, scene=""), "no triangles"),
        (collada(*BAR, scene=LOOP), "instances itself"),
        (collada(*BAR, scene=DOUBLING), "more nodes than the limit"),
        (collada(*BAR, scene=f"<node><scale>2</scale>{BLOCK}</node>"), "3 finite numbers"),
        (collada(*BAR, faces=primitive("triangles", [[0, 1, 8]])), "does not hold"),
        (collada((0, 0, 0), (1, 1, np.nan)), "not finite"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_broken_mesh_is_named_with_its_fault(text, reason, write):
    arm = arm_with(mesh(write("bad.dae", text)))
    with pytest.raises(ulna.DescriptionError, match=rf"bad\.dae: .*{reason}"):
        arm.clearance([0])
    assert oversized_meshes(arm) == []


def test_an_stl_with_nothing_in_it_is_named_as_such(tmp_path):
    (path := tmp_path / "empty.STL").write_bytes(bytes(80))
    with pytest.raises(ulna.DescriptionError, match=r"empty\.STL: .*it has no triangles"):
        arm_with(mesh(path)).clearance([0])


@pytest.mark.parametrize("size", [80, 84])
def test_an_empty_stl_marks_a_frame_only_on_a_link_with_no_mass(size, tmp_path):
    (path := tmp_path / "tool0.STL").write_bytes(bytes(size))

    def with_tool_of(mass):
        inertial = f'<inertial><mass value="{mass}"/></inertial>'
        tool = link("tool0", mesh(path)).replace("</link>", f"{inertial}</link>")
        hub = link("hub", '<sphere radius="0.1"/>')
        mount = joint("mount", "hub", "tool0", "0 0 0.3", kind="fixed")
        return ulna.load(robot(link("base"), hub, tool, joint("swing", "base", "hub"), mount))

    with pytest.warns(ulna.DescriptionWarning, match=r"tool0\.STL: is empty, and tool0 has no"):
        assert distance_to(with_tool_of(0), (0, 0, 0.3)) == pytest.approx(0.15)
    with pytest.raises(ulna.DescriptionError, match="it has no triangles"):
        with_tool_of(0.2).clearance([0])


def test_a_mesh_in_the_wrong_unit_is_named_and_never_clear(write):
    path = write("bar.stl", stl(((-10, -10, 100), (10, 10, 300))))
    arm = arm_with(mesh(path))
    said = r"'bar'.*bar\.stl is 200 m across and the arm 0\.3 m long.*scale=\"0.001 0.001 0.001\""
    with pytest.warns(ulna.DescriptionWarning, match=said):
        assert distance_to(arm, (0, 0, 0.3)) <= 0
    assert oversized_meshes(arm_with(mesh(path, "0.001 0.001 0.001"))) == []
    (doubt,) = oversized_meshes(arm_with(mesh(path, "1000 -1000 1000")))
    assert 'scale="0.001 -0.001 0.001"' in doubt


def test_sizes_are_judged_without_coal_and_for_visuals_too(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "coal", None)
    inches = write("bar.dae", collada(*np.divide(BAR, 0.0254)))
    (doubt,) = oversized_meshes(arm_with(mesh(inches), "visual"))
    assert 'in inches, scale="0.0254 0.0254 0.0254"' in doubt
    assert oversized_meshes(arm_with(mesh("package://gone/bar.stl"))) == []


def test_the_view_warns_too(write):
    write_config = pytest.importorskip("ulna_viz.rviz_config").write_rviz_config
    arm = arm_with(mesh(file := write("bar.stl", stl(BAR_IN_MM))), "visual")
    with pytest.warns(ulna.DescriptionWarning, match="likely a unit error"):
        write_config(Path(file).with_name("arm.rviz"), arm, arm.home, "", "")


def test_a_small_arm_may_stand_in_a_large_room(write):
    room = write("room.stl", stl(((-5, -5, -1), (5, 5, 3))))
    arm = arm_with(mesh(write("pole.stl", stl(((0, 0, 0), (0.01, 0.01, 1.5))))), on_base=mesh(room))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert arm.collider.contact([0]) is None and oversized_meshes(arm) == []
