"""Imports run one way and in no circle, and each package.xml names what its package imports."""

import ast
import graphlib
import re
import sys
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[2]
# A part imports only from itself and from the lines above its own.
LAYERS = [
    "statuses callable_modules",
    "errors _native",
    "values extras progress",
    "geometry threads",
    "model",
    "formats",
    "kinematics",
    "trajectory display",
    "preferences collision",
    "ik",
    "arm",
    "parallel dynamics",
    "loading saving",
    "motion fitting",
    "control",
    "execution",
    "robot",
    "pendant analysis",
    "plots",
    "__init__ moved",
    "cli",
    "__main__",
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}
PACKAGES = ["ulna", "ulna_interfaces", "ulna_ros", "ulna_hardware", "ulna_viz", "ulna_bringup"]
ROSDEP = {
    "numpy": "python3-numpy",
    "yaml": "python3-yaml",
    "tqdm": "python3-tqdm",
    "serial": "python3-serial",
}


def imports(path):
    """All that it imports as dotted names, inside functions and for types alone too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def modules(package):
    return sorted((SOURCE / package / package).rglob("*.py"))


def name_of(path):
    _, *parts = path.relative_to(SOURCE).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


def import_graph():
    """For each module of every package, the modules among them that it imports."""
    paths = {name_of(path): path for package in PACKAGES for path in modules(package)}
    known = {*paths, "ulna._native"}

    def module_of(name):
        return name if name in known or not name else module_of(name.rpartition(".")[0])

    return {own: set(map(module_of, imports(path))) - {"", own} for own, path in paths.items()}


def part_of(module):
    """The folder or file of the library that holds a module."""
    return f"{module}.__init__".split(".")[1]


def library_graph():
    return {own: used for own, used in import_graph().items() if own.split(".")[0] == "ulna"}


def test_every_part_of_the_library_has_a_layer():
    assert set(map(part_of, library_graph())) <= set(RANK)


def test_the_library_imports_only_from_earlier_layers():
    def allowed(part, other):
        return RANK[other] < RANK[part] or other == part or (part, other) == ("__init__", "moved")

    assert not [
        (own, other)
        for own, used in library_graph().items()
        for other in used
        if not allowed(part_of(own), part_of(other))
    ]


def test_there_is_no_import_circle():
    graphlib.TopologicalSorter(import_graph()).prepare()  # its CycleError names the modules


def test_one_package_knows_the_native_layouts():
    users = {own for own, used in import_graph().items() if "ulna._native" in used}
    users_within = {own for own in users if own.startswith("ulna.kinematics.native")}
    assert users == users_within | {"ulna.geometry"}  # which asks only `are_poses`
    packers = {
        name_of(path)
        for path in modules("ulna")
        if re.search(r"import struct|frombuffer|\.packed\[", path.read_text())
    }
    assert packers == {"ulna.kinematics.native.goals", "ulna.kinematics.native.closed_form"}


@pytest.mark.parametrize("package", [name for name in PACKAGES if name != "ulna_interfaces"])
def test_a_package_imports_only_earlier_ones_and_declares_all_that_it_imports(package):
    tops = {name.partition(".")[0] for path in modules(package) for name in imports(path)}
    tops -= {package, *sys.stdlib_module_names}
    declared = re.findall(
        r"<(?:exec_)?depend>(.*?)<", (SOURCE / package / "package.xml").read_text()
    )
    assert {ROSDEP.get(top, top) for top in tops} <= set(declared)
    assert not tops & set(PACKAGES[PACKAGES.index(package) :])
    assert package != "ulna" or "rclpy" not in tops


def test_drivers_and_calibration_need_no_ros():
    for path in modules("ulna_hardware"):
        if path.name not in ("servo_bridge.py", "stand_in.py") and "served_" not in path.name:
            assert not [
                name
                for name in imports(path)
                if re.match(r"rclpy|ulna_ros|ulna_interfaces|\w+_msgs", name)
            ], path
