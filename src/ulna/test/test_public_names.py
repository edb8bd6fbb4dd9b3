"""What `ulna` exports is enough to use it, and each of its names has one meaning."""

import ast
import importlib
import inspect
import pickle
import pkgutil
import subprocess
import sys
import typing
from collections import defaultdict
from pathlib import Path

import pytest

import ulna

SOURCE = Path(__file__).parents[2]
EXPORTING = [ulna, ulna.analysis, ulna.dynamics, ulna.fitting, ulna.parallel]
# Members by which the library's parts talk to each other, and constructors that only Ulna calls.
INTERNAL = """
    budget chain checker checker_at linkage linkage_of serial_chain solver_for
    Joint.origin_motions Obstacle.solid Solver.answers Twist.order VelocityController.outcome
    Workspace.grid Motion.__init__ Problem.__init__ Recorder.__init__ Robot.__init__
    RobotGripper.__init__ RobotSensor.__init__ CollisionSettings.with_srdf
"""
# Their `**` was released, so it stays: the options of IK, and the settings of any solver.
TAKE_ANY_KEYWORD = """
    ik ik_all ik_batch ik_sweep problem self_motion Options.of Solver.with_options Goal.turned
"""
NAMED_AS_THEIR_MODULES = ["accuracy", "self_motion", "singularity", "workspace"]


def exports(package):
    return [inspect.unwrap(getattr(package, name)) for name in package.__all__]


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("ulna")


def is_listed(label, listing):
    return not {label, label.rpartition(".")[2]}.isdisjoint(listing.split())


def functions_of(thing):
    """The function itself, or else the public methods and properties of a class, with labels."""
    if inspect.isfunction(thing):
        yield thing.__name__, thing
    for owner in filter(is_ours, getattr(thing, "__mro__", ())):
        for name, member in vars(owner).items():
            if not name.startswith("_") or name in ("__init__", "__call__", "__getitem__"):
                inner = (getattr(member, key, None) for key in ("fget", "func", "__func__"))
                function = next(filter(None, inner), member)
                if inspect.isfunction(function) and is_ours(function):
                    yield f"{owner.__name__}.{name}", function


def hints_of(thing):
    """Each type that an exported name takes, returns or holds, with a label that says where."""
    for label, function in functions_of(thing):
        for name, hint in typing.get_type_hints(function).items():
            field = label.replace("__init__", name)
            if not (name.startswith("_") or is_listed(field, INTERNAL)):
                yield label, hint
    if inspect.isclass(thing):
        for name, hint in typing.get_type_hints(thing).items():
            if not name.startswith("_"):
                yield f"{thing.__name__}.{name}", hint


def classes_in(hint):
    kind = typing.get_origin(hint) or hint
    if inspect.isclass(kind) and is_ours(kind):
        yield kind
    for part in hint if isinstance(hint, list) else typing.get_args(hint):
        yield from classes_in(part)


def unexported_types(package):
    exported = [*exports(ulna), *exports(package)]
    return {
        f"{kind.__name__}, of {label}"
        for thing in exports(package)
        for label, hint in hints_of(thing)
        for kind in classes_in(hint)
        if kind not in exported and not is_listed(label, INTERNAL)
    }


@pytest.mark.parametrize("package", EXPORTING, ids=lambda package: package.__name__)
def test_what_the_calls_take_and_return_is_exported(package):
    assert not unexported_types(package)


@pytest.mark.parametrize("name", ["Defaults", "RobotGripper", "PlanStatus", "Held"])
def test_a_type_that_is_not_exported_is_noticed(monkeypatch, name):
    monkeypatch.setattr(ulna, "__all__", [other for other in ulna.__all__ if other != name])
    assert {text.partition(",")[0] for text in unexported_types(ulna)} == {name}


def test_no_call_hides_its_options():
    assert not {
        label
        for package in EXPORTING
        for thing in exports(package)
        for label, function in functions_of(thing)
        if inspect.getfullargspec(function).varkw and not is_listed(label, TAKE_ANY_KEYWORD)
    }


def test_connect_takes_the_options_of_load_and_press_those_of_its_command():
    def keywords(function):
        return inspect.getfullargspec(function).kwonlydefaults.items()

    assert keywords(ulna.load) <= keywords(ulna.connect)
    assert keywords(ulna.Press.__init__) <= keywords(ulna.Robot.press)


def test_no_two_public_classes_share_a_name():
    files = defaultdict(list)
    for path in SOURCE.glob("*/ulna*/**/*.py"):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                files[node.name].append(str(path.relative_to(SOURCE)))
    assert len(files) > 300
    assert not {name: paths for name, paths in files.items() if len(paths) > 1}


def packages_in(package):
    yield package
    for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        if found.ispkg:
            yield from packages_in(importlib.import_module(found.name))


def test_no_name_hides_a_module():
    assert not [
        f"{package.__name__}.{found.name}"
        for package in packages_in(ulna)
        for found in pkgutil.iter_modules(package.__path__)
        if not inspect.ismodule(getattr(package, found.name, package))
    ]


@pytest.mark.parametrize(
    "first",
    [
        "import ulna",
        "import ulna.analysis.workspace as w",
        "from ulna.analysis import workspace",
        "from ulna.analysis.workspace import Workspace",
    ],
)
def test_workspace_is_a_module_and_a_call_whatever_is_imported_first(first):
    script = f"""{first}
import ulna, ulna.analysis.workspace as w
from ulna.analysis import workspace
from ulna.analysis.workspace import Workspace, workspace as function
arm = ulna.Arm.from_dh([(1, 0, 0, 0), (0.5, 0, 0, 0)], "standard")
for call in (ulna.analysis.workspace, workspace, w.workspace, function):
    space = call(arm=arm, cells=30)
    assert type(space) is w.Workspace is Workspace
    assert abs(space.measure - 3.1416 * (1.5**2 - 0.5**2)) < 0.3, space.measure
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", NAMED_AS_THEIR_MODULES)
def test_a_module_that_is_called_has_its_functions_signature_and_can_be_pickled(name):
    module = getattr(ulna.analysis, name)
    assert module is sys.modules[f"ulna.analysis.{name}"]
    assert inspect.signature(module) == inspect.signature(getattr(module, name))
    assert pickle.loads(pickle.dumps(module)) is module
