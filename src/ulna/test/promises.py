"""What each release promised, and the check that the present code keeps it.

`released/VERSION/` holds a text file for each part of the interface. A line is one promise:

    SUBJECT is TEXT               exactly this
    SUBJECT has A, B              at least these
    SUBJECT begins A, B           these, in this order, before any others
    SUBJECT takes (PARAMETERS)    every call that this signature allows, with these defaults

A release's files are never edited. To record a new release beside them, add its new import paths
and nodes to the lists in the `test_released_*.py` files, and run

    ULNA_RECORD_RELEASE=0.2.0 scripts/with-ros pytest -k released
"""

import argparse
import ast
import dataclasses
import enum
import inspect
import os
import pkgutil
import re
import textwrap
from pathlib import Path
from unittest import mock

import pytest

RELEASES = Path(__file__).with_name("released")
PROTOCOLS = ("__bool__", "__call__", "__getitem__", "__iter__", "__len__")


def check(part, present):
    """Fails unless the lines `present` keep all that any release promised of `part`."""
    present = list(dict.fromkeys(present))
    if version := os.environ.get("ULNA_RECORD_RELEASE"):
        record = RELEASES / version / f"{part}.txt"
        record.parent.mkdir(exist_ok=True)
        if not record.exists():
            record.write_text("".join(f"{line}\n" for line in present), encoding="utf-8")
    records = sorted(RELEASES.glob(f"*/{part}.txt"))
    assert records, f"no release has a record of {part}"
    faults = [
        f"{record.parent.name}: {fault}"
        for record in records
        for fault in broken(record.read_text(encoding="utf-8").splitlines(), present)
    ]
    assert not faults, "\n".join(["released promises are broken:", *faults])


def broken(promised, present):
    """A sentence for each of the lines `promised` that the lines `present` do not keep."""
    now = {(subject, verb): text for subject, verb, text in map(_parts, present)}
    for line in promised:
        subject, verb, text = _parts(line)
        if (subject, verb) not in now:
            yield f"{line}, but that is gone"
        elif not _KEEPS[verb](text, now[subject, verb]):
            yield f"{line}, but now {verb} {now[subject, verb]}"


def _parts(line):
    return re.fullmatch(r"(.+?) (is|has|begins|takes) (.*)", line).groups()


def _parameters(signature):
    """Those that go by position, as (name, default); those that go by name; and the starred."""
    given = ast.parse(f"def f{signature}: ...").body[0].args
    ordered = [*given.posonlyargs, *given.args]
    defaults = [None] * (len(ordered) - len(given.defaults)) + given.defaults
    pairs = [
        (parameter.arg, default and ast.unparse(default))
        for parameter, default in zip(
            ordered + given.kwonlyargs, defaults + given.kw_defaults, strict=True
        )
    ]
    stars = {star for star, found in (("*", given.vararg), ("**", given.kwarg)) if found}
    return pairs[: len(ordered)], dict(pairs[len(given.posonlyargs) :]), stars


def _allows_the_same_calls(old, new):
    (old_ordered, old_named, old_stars), (ordered, named, stars) = map(_parameters, (old, new))
    before, after = dict(old_ordered) | old_named, dict(ordered) | named
    return (
        [name for name, _ in ordered[: len(old_ordered)]] == [name for name, _ in old_ordered]
        and old_named.keys() <= named.keys()
        and old_stars <= stars
        and ("*" not in old_stars or len(ordered) == len(old_ordered))
        and all(default in (None, after[name]) for name, default in before.items())
        and all(default for name, default in after.items() if name not in before)
    )


_KEEPS = {
    "is": lambda old, new: old == new,
    "has": lambda old, new: set(old.split(", ")) <= set(new.split(", ")),
    "begins": lambda old, new: f"{new}, ".startswith(f"{old}, "),
    "takes": _allows_the_same_calls,
}


def python_names(paths, internal=()):
    """The lines for each import path. `internal` holds `Class.member` for those to leave out."""
    things = {path: _called(pkgutil.resolve_name(path)) for path in paths}
    for path, thing in things.items():
        first = next(other for other in things if things[other] is thing)
        if first != path:
            yield f"{path} is {first}"
        # A name that was released under a long path keeps its promises there once it is exported.
        if inspect.isclass(thing):
            if bases := [other for other in things if _derives(thing, things[other])] + [
                base.__name__ for base in thing.__mro__[1:-1] if not _is_ours(base)
            ]:
                yield f"{path} bases has {', '.join(bases)}"
            yield from _members(path, thing, internal)
        elif inspect.isfunction(inspect.unwrap(thing)):
            yield f"{path} takes {_signature(thing)}"
        elif first == path:
            yield f"{path} is there"


def _called(thing):
    """A module that can be called stands for its function."""
    return inspect.unwrap(thing) if inspect.ismodule(thing) else thing


def _is_function(thing):
    return inspect.isfunction(inspect.unwrap(thing))


def _derives(kind, base):
    return base is not kind and any(base is ancestor for ancestor in kind.__mro__)


def _is_ours(kind):
    return kind.__module__.startswith("ulna")


def _members(path, kind, internal):
    if issubclass(kind, enum.Enum):
        yield f"{path} has {', '.join(f'{member.name}={member.value}' for member in kind)}"
        return
    own = [base for base in kind.__mro__ if _is_ours(base)]
    constructed = any({"__init__", "__new__"} & vars(base).keys() for base in own)
    if constructed and f"{kind.__name__}.__init__" not in internal:
        yield f"{path} takes {_signature(kind)}"
    names = sorted(
        name
        for name in {name for base in own for name in _declared(base)}
        if (not name.startswith("_") or name in PROTOCOLS)
        and not any(f"{base.__name__}.{name}" in internal for base in kind.__mro__)
    )
    methods = {
        name: found
        for name in names
        if name not in PROTOCOLS
        and (_is_function(found := getattr(kind, name, None)) or inspect.ismethod(found))
    }
    if attributes := [name for name in names if name not in methods]:
        yield f"{path} has {', '.join(attributes)}"
    for name, method in methods.items():
        unbound = not isinstance(inspect.getattr_static(kind, name), staticmethod | classmethod)
        yield f"{path}.{name} takes {_signature(method, skip=int(unbound))}"


def _declared(kind):
    """The names in a class's body, and those that its methods assign on `self`."""
    yield from vars(kind)
    yield from inspect.get_annotations(kind)
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind)))):
        stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if stored and ast.unparse(node.value) == "self":
            yield node.attr


def _signature(function, skip=0):
    """Without annotations. A default that is no plain value is written as `Ellipsis`."""
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    parameters = [p for p in parameters if not p.name.startswith("_")]
    return str(
        inspect.Signature(
            [p.replace(annotation=p.empty, default=_plain(p.default)) for p in parameters]
        )
    )


def _plain(default):
    if isinstance(default, enum.Enum):
        return default.value
    plain = bool | int | float | str | tuple | None
    return default if default is inspect.Parameter.empty or isinstance(default, plain) else ...


def options(settings):
    """A dataclass's fields and their values, as the signature of a call by keywords."""
    pairs = [f"{f.name}={getattr(settings, f.name)!r}" for f in dataclasses.fields(settings)]
    return f"(*, {', '.join(pairs)})" if pairs else "()"


def command_line(main):
    """The lines for the command that `main` runs, and for its subcommands."""
    with (
        mock.patch.object(
            argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
        ) as parse,
        pytest.raises(SystemExit),
    ):
        main([])
    return _flags(parse.call_args.args[0])


def _flags(parser):
    actions = [action for action in parser._actions if action.dest != "help"]
    positional = [action for action in actions if not action.option_strings]
    required = [
        action.option_strings[0] if action.option_strings else f"#{positional.index(action) + 1}"
        for action in actions
        if action.required and action.nargs != "*"
    ]
    yield f"{parser.prog} required is {', '.join(required) or 'nothing'}"
    for action in actions:
        standard = next(base for base in type(action).__mro__ if base.__module__ == "argparse")
        kind = re.sub(r"^_|\BAction$", "", standard.__name__)
        settings = {
            "nargs": action.nargs or None,
            "type": getattr(action.type, "__name__", None),
            "default": None if action.nargs == 0 else action.default,
        }
        stated = [f"{key}={value!r}" for key, value in settings.items() if value is not None]
        for flag in action.option_strings or [f"#{positional.index(action) + 1}"]:
            yield f"{parser.prog} {flag} is {' '.join([kind, *stated])}"
            if action.choices:
                yield f"{parser.prog} {flag} has {', '.join(map(str, action.choices))}"
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from _flags(command)
