"""The `couplings:` section of a robot config."""

from __future__ import annotations

from ulna.errors import InputError
from ulna.formats.quantities import Dimension, Units
from ulna.formats.text import located, located_by_joint
from ulna.formats.yaml_file import Section
from ulna.model.coupling import Coupling
from ulna.model.joint import Limits
from ulna.model.tree import Model

_LIMITS = ("lower", "upper", "velocity", "acceleration")


def read_couplings(entries: Section, model: Model, units: Units) -> list[Coupling]:
    """From entries such as `elbow: {sum: {forearm: 1, shoulder: -1}, lower: -150, upper: -30}`."""
    with located_by_joint(entries.file, entries.lines):
        return [_coupling(entries, name, model, units) for name in entries]


def _coupling(entries: Section, name: str, model: Model, units: Units) -> Coupling:
    entry = entries.section(name)
    entry.allow(("sum", *_LIMITS))
    factors, terms = entry.section("sum"), {}
    with located(entries.file, entries.lines[name], name):
        if not factors:
            raise InputError(
                "needs its joints and their factors, as in sum: {joint3: 1, joint2: -1}"
            )
    for joint in factors:
        with factors.at(joint):
            model.limits(joint)  # refuses one that cannot be commanded
            terms[joint] = units.number(factors[joint], None)
    slides = all(model.joints[joint].slides for joint in terms)
    dimension: Dimension = "length" if slides else "angle"
    limits = {}
    for key in entry.keys() & _LIMITS:
        with entry.at(key):
            limits[key] = units.number(entry[key], dimension)
    return Coupling(name, terms, Limits(**limits))
