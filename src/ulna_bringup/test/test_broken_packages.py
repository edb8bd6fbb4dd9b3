"""The nodes on a machine whose system packages were made for NumPy 1, and now meet NumPy 2."""

import os
import subprocess
import sys

import ros_harness  # noqa: F401  (it keeps the traffic on this machine)

# What each raises at import. tf_transformations imports transforms3d, and trimesh SciPy.
FAILURES = {
    "transforms3d": "AttributeError",
    "tf_transformations": "AttributeError",
    "scipy": "ValueError",
    "trimesh": "ValueError",
    "matplotlib": "ImportError",
}


def run_with_broken(failures, folder, *arguments):
    """Runs Python with each of these packages replaced by one that raises its error."""
    for package, error in failures.items():
        (folder / f"{package}.py").write_text(f"raise {error}('made for NumPy 1')")
    path = os.pathsep.join([str(folder), os.environ["PYTHONPATH"]])
    return subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        timeout=300,
    )


def test_every_node_can_be_imported(tmp_path):
    script = """
import importlib, pkgutil
for package in ("ulna_ros", "ulna_hardware", "ulna_viz"):
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        print(importlib.import_module(module.name).__name__)
"""
    imports = run_with_broken(FAILURES, tmp_path, "-c", script)
    assert imports.returncode == 0, imports.stderr
    nodes = {"ulna_ros.fk_publisher", "ulna_hardware.servo_bridge", "ulna_viz.web_viewer"}
    assert nodes <= set(imports.stdout.split())


def test_the_arm_moves_with_its_checks_on_although_coal_is_broken(tmp_path):
    failures = FAILURES | {"coal": "AttributeError"}
    demo = run_with_broken(failures, tmp_path, "-m", "ulna_bringup.demo")
    assert demo.returncode == 0, demo.stderr
    assert "collision checking is off" not in demo.stderr
