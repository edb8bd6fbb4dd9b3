"""Measures Ulna beside its peers. docs/benchmarks.md gives the method."""

import argparse
import importlib
import os
import sys
from pathlib import Path

SECTIONS = (
    "kinematics",
    "ik",
    "ik_options",
    "ik_arms",
    "closed_form",
    "solvers",
    "parallel",
    "dynamics",
    "control",
    "collisions",
    "planning",
    "timing",
    "ik_path",
    "ros",
    "ros_rest",
    "streaming",
    "memory",
    "stop",
)

parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
about = "files of planning problems, in place of the seeded scenes"
parser.add_argument(
    "--problems", metavar="FILE", action="extend", nargs="+", type=Path, default=[], help=about
)
arguments = parser.parse_args()
chosen = arguments.sections or SECTIONS
if unknown := set(chosen) - set(SECTIONS):
    parser.error(f"no section {', '.join(unknown)}; they are {', '.join(SECTIONS)}")

# Idle BLAS threads spin, and would be charged to whoever is timed next.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
sys.path.append(str(Path(__file__).parents[1] / "src" / "ulna" / "test"))  # for `judges`
for section in chosen:
    module = importlib.import_module(f"{section}_speed")
    print(f"\n# {(module.__doc__ or section).splitlines()[0]}", flush=True)
    module.main(*[arguments.problems] if section == "planning" else [])
