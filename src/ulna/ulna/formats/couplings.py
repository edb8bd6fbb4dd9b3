"""Reads couplings: a robot config's `couplings:`, and the tags that Ulna writes into a URDF."""

from __future__ import annotations

from ulna.errors import InputError, UnknownNameError
from ulna.formats.quantities import Dimension, Units
from ulna.formats.text import located, located_by_joint
from ulna.formats.xml_tree import Element
from ulna.formats.yaml_file import Section
from ulna.model.coupling import Coupling
from ulna.model.joint import Limits
from ulna.model.tree import Model
from ulna.model.urdf_writer import COUPLING

_LIMITS = ("lower", "upper", "velocity", "acceleration", "deceleration", "jerk")


def read_couplings(entries: Section, model: Model, units: Units) -> list[Coupling]:
    """Reads entries such as `elbow: {sum: {forearm: 1, shoulder: -1}, lower: -150, upper: -30}`."""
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


def read_coupling_tags(robot: Element, model: Model, file: object) -> list[Coupling]:
    """Reads tags such as `<ulna_coupling name="elbow" lower="-2.6">`, in radians or metres.

    Each holds a `<term joint="forearm" factor="1"/>` for every joint in its sum.
    """
    couplings = []
    for element in robot.all(COUPLING):
        stated = dict(element.attributes)
        name = stated.pop("name", "")
        with located(file, element.line, f"coupling {name!r}"):
            if not name:
                raise InputError("it has no name")
            if unknown := sorted(stated.keys() - vars(Limits()).keys()):
                raise UnknownNameError("limit", unknown[0], _LIMITS)
            terms: dict[str, float] = {}
            for term in element.all("term"):
                model.limits(joint := term.attributes.get("joint", ""))
                factor = Units().number(term.attributes.get("factor", 1), None)
                terms[joint] = terms.get(joint, 0.0) + factor
            limits = {key: Units().number(text, None) for key, text in stated.items()}
            couplings.append(Coupling(name, terms, Limits(**limits)))
    return couplings


def with_couplings(model: Model, couplings: list[Coupling]) -> Model:
    """The model with these couplings, each in place of any that it has by that name."""
    by_name = {coupling.name: coupling for coupling in (*model.couplings, *couplings)}
    return model.changed(couplings=by_name.values()) if couplings else model
