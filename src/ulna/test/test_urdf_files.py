"""Stray xacro tags, files that are only parts, and the search for packages and meshes."""

import shutil

import pytest

import ulna
from judges import real_file
from ulna.formats import packages
from urdf_parts import LIMIT, joint, load_quietly, load_with_warnings, robot

JOINTS = joint("j", "a", "b"), joint("k", "b", "c")
PAINTED = (
    '<link name="a"><visual><geometry><sphere radius="1"/></geometry><xacro:red/></visual></link>'
)


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """No search goes above a home folder, so none finds another test's files."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("ROS_PACKAGE_PATH", raising=False)


def manifest(name):
    return f"<package><!-- <name>old</name> --><name>{name}</name></package>"


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("more", ["", '<xacro:include filename="$(find gone)/arm.gazebo"/>'])
def test_a_stray_xacro_tag_does_not_refuse_plain_urdf(write, more, as_text):
    text = robot(PAINTED, more, *JOINTS, links="bc")
    arm, (said,) = load_with_warnings(text if as_text else write("arm.urdf", text))
    assert arm.joint_names == ("j", "k")
    assert "line 3: read as plain URDF, without what <xacro:red>" in said
    assert "<xacro:" not in arm.model.source
    assert load_quietly(arm.model.source).joint_names == ("j", "k")


@pytest.mark.parametrize(
    ("name", "part", "reason"),
    [
        ("arm.xacro", JOINTS[1] + "<xacro:hand/>", "unknown macro"),
        ("arm.urdf", '<xacro:include filename="$(find gone)/x"/><xacro:hand/>', "no such package"),
        ("arm.urdf", f'<xacro:if value="${{gone}}">{JOINTS[1]}</xacro:if>', "'gone' is not"),
        ("arm.urdf", joint("k", "b", "c", LIMIT + "<xacro:place/>"), "may stand for its <"),
    ],
)
def test_a_xacro_tag_that_may_matter_is_not_passed_over(write, name, part, reason):
    with pytest.raises(ulna.DescriptionError, match=reason):
        load_with_warnings(write(name, robot(JOINTS[0], part)))


MACRO = '<robot>{}<xacro:macro name="my_arm"><link name="a"/></xacro:macro></robot>'


@pytest.mark.parametrize("head", ["", '<xacro:include filename="$(find gone)/colours.xacro"/>'])
def test_a_file_of_macros_names_them_and_the_files_that_use_them(write, head):
    path = write("arm/urdf/inc/arm_macro.xacro", MACRO.format(head))
    said = "arm_macro.xacro: only defines the macro my_arm"
    with pytest.raises(ulna.DescriptionError, match=f"{said}.*none was found"):
        ulna.load(path)
    uses = '<robot><xacro:include filename="{}"/>{}</robot>'.format
    write("arm/urdf/inc/all.xacro", uses("${kind}_macro.xacro", ""))
    write("arm/urdf/inc/other.xacro", uses("colours.xacro", "<xacro:my_arm/>"))
    write("arm/urdf/cell.urdf.xacro", uses("$(find arm)/urdf/inc/all.xacro", "<xacro:my_arm/>"))
    write("arm/urdf/inc/alone.xacro", uses("arm_macro.xacro", "<xacro:my_arm/>"))
    with pytest.raises(
        ulna.DescriptionError, match=rf"{said}.*it: alone.xacro, \S*cell.urdf.xacro"
    ):
        ulna.load(path)


@pytest.mark.parametrize(
    ("name", "inside", "reason"),
    [
        ("gazebo.xacro", "<gazebo/>", "only a part of a robot"),
        ("arm.srdf", '<group name="arm"/>', "is an SRDF"),
        ("arm.xacro", '<xacro:include filename="gone.xacro"/>', r"arm.xacro: includes \S*gone"),
    ],
)
def test_other_files_with_no_links_say_what_they_are(write, name, inside, reason):
    with pytest.raises(ulna.DescriptionError, match=reason):
        ulna.load(write(name, f"<robot>{inside}</robot>"))


@pytest.fixture
def including(write):
    """Writes the package `acme_parts` in each place, and a file that includes from it."""

    def including(own, *places):
        for place in places:
            write(f"{place}/package.xml", manifest("acme_parts"))
            write(f"{place}/part.xacro", robot(*JOINTS))
        return write(
            own, '<robot><xacro:include filename="$(find acme_parts)/part.xacro"/></robot>'
        )

    return including


@pytest.mark.parametrize(
    ("own", "place"),
    [
        ("repo/config/arm.xacro", "repo/parts"),
        ("repo/config/urdf/arm.xacro", "repo/vendor/parts"),
        ("clones/mine/config/urdf/arm.xacro", "clones/theirs/parts"),
        ("ws/src/a/b/c/d/urdf/arm.xacro", "ws/src/x/y/parts"),
        ("repo/config/arm.xacro", "repo/acme_parts/acme_parts"),
        ("config/arm.xacro", "parts"),
    ],
)
def test_a_package_nearby_is_found_by_its_manifest(including, own, place):
    assert load_quietly(including(own, place)).joint_names == ("j", "k")


@pytest.mark.parametrize("place", ["Downloads/parts", "repo/build/parts", "repo/.trash/parts"])
def test_the_search_keeps_out_of_the_home_folder_and_of_copies(including, place):
    with pytest.raises(ulna.DescriptionError, match="no such package"):
        ulna.load(including("repo/config/arm.xacro", place))


def test_two_packages_of_one_name_are_not_chosen_between(including, tmp_path, monkeypatch):
    path = including("repo/config/arm.xacro", "repo/new", "repo/old")
    with pytest.raises(ulna.DescriptionError, match=r"several packages .*repo/new, .*repo/old"):
        ulna.load(path)
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path / "repo/new"))
    assert ulna.load(path).dof == 2


def test_the_search_ends_at_its_limit(including, tmp_path, monkeypatch):
    path = including("repo/config/arm.xacro", "repo/z")
    for number in range(20):
        (tmp_path / f"repo/data{number}").mkdir()
    monkeypatch.setattr(packages, "MAX_FOLDERS", 10)
    with pytest.raises(ulna.DescriptionError, match="no such package"):
        ulna.load(path)


@pytest.fixture
def meshes_of(write, tmp_path):
    """Where the meshes of arm-main/urdf/arm.urdf are found, among these files."""

    def meshes_of(addresses, files):
        for file in files:
            write(f"all/arm-main/{file}", "solid")
        shapes = (f'<geometry><mesh filename="{address}"/></geometry>' for address in addresses)
        link = f'<link name="a">{"".join(f"<collision>{s}</collision>" for s in shapes)}</link>'
        path = write("all/arm-main/urdf/arm.urdf", robot(link, *JOINTS, links="bc"))
        shapes = load_with_warnings(path)[0].model.links["a"].collisions
        top = (tmp_path / "all/arm-main").resolve()
        return [s.geometry.path and str(s.geometry.path.relative_to(top)) for s in shapes]

    return meshes_of


@pytest.mark.parametrize(
    "address",
    [
        "package://acme_description/meshes/collision/bar.stl",
        "package://collection/robots/acme/meshes/collision/bar.stl",
        "package:///acme/meshes//collision/bar.stl",
        "package://acme/Meshes/Collision/BAR.STL",
        "package://collision/bar.stl",
        "model://acme/meshes/collision/bar.stl",
        "$(find acme)/meshes/collision/bar.stl",
        "file:///home/ann/visual_servo/install/acme/share/acme/meshes/collision/bar.stl",
        r"C:\Users\Ann\My Arm\meshes\collision\bar.stl",
        r"..\meshes\collision\b%61r.stl",
    ],
)
def test_a_mesh_is_found_after_its_folder_has_moved(meshes_of, address):
    files = ["meshes/visual/bar.stl", "meshes/collision/bar.stl", "meshes/bar.stl", "urdf/bar.stl"]
    assert meshes_of([address], files) == ["meshes/collision/bar.stl"]


@pytest.mark.parametrize(
    ("address", "files"),
    [
        ("acme/meshes/collision/bar.stl", ["meshes/visual/bar.stl", "meshes/bar.stl"]),
        ("acme/meshes/collision/bar.stl", ["urdf/bar.stl"]),
        ("acme/meshes/bar.stl", ["meshes/visual/bar.stl"]),
        ("acme/meshes/ur5/visual/bar.stl", ["meshes/ur10/visual/bar.stl"]),
        ("visual/bar.stl", ["meshes/ur5/visual/bar.stl", "meshes/ur10/visual/bar.stl"]),
        ("acme/meshes/bar.stl", ["../other_arm/meshes/bar.stl"]),
        ("acme/meshes/bar.stl", ["meshes/Bar.stl", "meshes/BAR.stl"]),
    ],
)
def test_another_file_of_the_same_name_is_not_taken(meshes_of, address, files):
    assert meshes_of([f"package://{address}"], files) == [None]


def test_a_missing_grippers_meshes_are_not_taken_from_the_arm(meshes_of):
    files = ["meshes/base.stl", "meshes/spare.stl"]
    gripper = ["package://gripper/meshes/base.stl", "package://gripper/meshes/spare.stl"]
    found = meshes_of(["package://arm-main/meshes/base.stl", *gripper], files)
    assert found == ["meshes/base.stl", None, None]
    assert meshes_of(["package://acme/meshes/base.stl", gripper[0]], files) == [None, None]


def test_a_mesh_found_by_its_name_alone_is_warned_of(write):
    write("arm/bar.stl", "solid")
    link = '<link name="a"><visual><geometry><mesh filename="/cad/v2/bar.stl"/></geometry></visual></link>'
    _, (said,) = load_with_warnings(write("arm/arm.urdf", robot(link, *JOINTS, links="bc")))
    assert "there is no /cad/v2/bar.stl, so" in said


@pytest.mark.parametrize(
    ("own", "mesh", "doubts"),
    [("arm/urdf/arm.urdf", "bar.stl", 0), ("arm/arms/small/urdf/arm.urdf", "meshes/bar.stl", 1)],
)
def test_a_mesh_is_found_above_a_copy_that_has_no_manifest(write, own, mesh, doubts):
    path = write(f"arm/{mesh}", "solid")
    shape = f'<visual><geometry><mesh filename="package://acme/{mesh}"/></geometry></visual>'
    text = robot(f'<link name="a">{shape}</link>', *JOINTS, links="bc")
    arm, said = load_with_warnings(write(own, text))
    assert arm.model.links["a"].visuals[0].geometry.path == path.resolve()
    assert len(said) == doubts


def test_a_file_that_includes_a_namesake_is_not_offered(write):
    macro = '<robot><xacro:macro name="arm"><link name="a"/></xacro:macro></robot>'
    for size in ("big", "small"):
        path = write(f"arms/{size}/macro.xacro", macro)
        include = f'<xacro:include filename="$(find arms)/{size}/macro.xacro"/>'
        write(f"arms/{size}.xacro", f"<robot>{include}<xacro:arm/></robot>")
    with pytest.raises(ulna.DescriptionError, match=r"calls it: [^,]*/small\.xacro$"):
        ulna.load(path)


def test_the_ur5s_meshes_are_found_in_place_and_in_a_copy(tmp_path):
    path = real_file("ur5_robot.urdf")
    copy = tmp_path / "my_ur"
    shutil.copytree(path.parent, copy / "urdf")
    shutil.copytree(path.parent.parent / "meshes/ur5", copy / "meshes/ur5")
    for top in (path.parent.parent, copy):
        link = load_quietly(top / "urdf" / path.name).model.links["forearm_link"]
        mesh = link.collisions[0].geometry
        assert mesh.path == (top / "meshes/ur5/collision/forearm.stl").resolve()
        assert mesh.address == f"file://{mesh.path}"
