"""The site's navigation holds every page, and its reference every public name."""

import importlib
import re
import runpy
import subprocess
from pathlib import Path
from types import ModuleType

import pytest

ROOT = Path(__file__).parents[3]
DOCS = ROOT / "docs"


@pytest.fixture(scope="module")
def reference():
    pytest.importorskip("rclpy")  # which `ulna_ros` needs
    return runpy.run_path(str(DOCS / "site" / "reference.py"))["pages"]()


def test_the_navigation_holds_every_page_once_from_the_tutorials_to_the_reference():
    sidebar = runpy.run_path(str(DOCS / "site" / "navigation.py"))["sidebar"]()
    listed = re.findall(r"<(.*)>$", sidebar, re.M)
    pages = {page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")} - {"index.md"}
    assert sorted(listed) == sorted(pages)
    tutorials = {page for page in pages if page.startswith("tutorials/")}
    assert set(listed[: len(tutorials)]) == tutorials and listed[-1] == "api.md"


def test_the_reference_describes_every_exported_name(reference):
    files = subprocess.check_output(
        ["grep", "-rl", "--include=*.py", "^__all__", "."], cwd=ROOT / "src", text=True
    )
    modules = [
        re.sub(r"^\./\w+/|(/__init__)?\.py$", "", f).replace("/", ".") for f in files.split()
    ]
    assert {"ulna", "ulna.analysis", "ulna_ros"} <= set(modules)
    for module in map(importlib.import_module, modules):
        links = dict(re.findall(r":doc:`(\w+) <(.*)>`", reference[module.__name__]))
        for name in module.__all__:
            value = getattr(module, name)
            if isinstance(value, ModuleType) and not callable(value):
                assert ":doc:" in reference[value.__name__]
            else:
                assert re.search(r"^\.\. (auto\w+|py:data):: ", reference[links[name]], re.M)


def test_the_page_on_what_is_public_names_each_module_of_the_reference(reference):
    named = re.findall(r"^\| `([\w.]+)` \|", (DOCS / "api.md").read_text(), re.M)
    assert sorted(named) == sorted(page for page in reference if "/" not in page)
