"""Imports run one way, and each package.xml names what its package imports."""

import ast
import re
import sys
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[2]
LAYERS = [
    "errors _native",
    "values extras progress",
    "geometry threads",
    "model",
    "formats chain",
    "kinematics",
    "trajectory",
    "preferences collision",
    "ik",
    "arm",
    "motion parallel formats.waypoints",  # waypoints are read into moves
    "control",
    "execution",
    "loading",
    "analysis",
    "plots",
    "cli moved __init__ __main__",
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}
PACKAGES = ["ulna", "ulna_interfaces", "ulna_ros", "ulna_hardware", "ulna_viz", "ulna_bringup"]
ROSDEP = {
    "numpy": "python3-numpy",
    "yaml": "python3-yaml",
    "tqdm": "python3-tqdm",
    "serial": "python3-serial",
    "transforms3d": "python3-transforms3d",
}


def imports(path):
    """What it imports when it runs, as dotted names."""
    tree = ast.parse(path.read_text())
    for_types = {
        id(inner)
        for node in tree.body
        if isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test)
        for inner in node.body
    }
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and id(node) not in for_types:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def modules(package):
    return sorted((SOURCE / package / package).rglob("*.py"))


def rank(name):
    """A name that is no module comes from `ulna` itself, at the top."""
    parts = f"{name}.__init__".split(".")[1:3]
    return RANK.get(".".join(parts), RANK.get(parts[0], RANK["__init__"]))


def test_every_part_of_the_library_has_a_layer():
    parts = {
        path.relative_to(SOURCE / "ulna" / "ulna").parts[0].removesuffix(".py")
        for path in modules("ulna")
    }
    assert parts <= set(RANK)


def test_the_library_imports_only_downward():
    upward = []
    for path in modules("ulna"):
        own = ".".join(path.relative_to(SOURCE / "ulna").with_suffix("").parts)
        upward += [
            (own, name)
            for name in imports(path)
            if name.split(".")[0] == "ulna" and rank(name) > rank(own)
        ]
    assert not upward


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
        if path.name not in ("servo_bridge.py", "external.py"):
            assert not [
                name
                for name in imports(path)
                if re.match(r"rclpy|ulna_ros|ulna_interfaces|\w+_msgs", name)
            ], path
