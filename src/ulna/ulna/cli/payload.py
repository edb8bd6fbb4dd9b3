"""Give the mass that the arm can hold, and the torques that its motors need.

With a configuration it is for there. With none it is for anywhere within the joints' limits.

examples:
  ulna payload so101
  ulna payload so101 0 0 0 0 0
  ulna payload so101 --mass 200g
"""

from __future__ import annotations

import argparse
import math
from dataclasses import asdict

import numpy as np

import ulna
from ulna import dynamics
from ulna.cli.arguments import add_arm, configuration, lengths, load_arm
from ulna.cli.output import print_json, print_table, shown
from ulna.errors import listed
from ulna.formats.quantities import kilograms
from ulna.values import Array

_NEWTONS_PER_KG = 9.80665  # by the definition of the kilogram-force, in which servos are sold


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the flags of `ulna payload`: the pose, and the load's mass and centre."""
    add_arm(parser)
    about = "one value for each joint, or NAME=VALUE; default: the whole workspace"
    parser.add_argument("q", nargs="*", help=about)
    about = "find the torques that this takes, in kg or as 200g. It needs no effort limits"
    parser.add_argument("--mass", help=about)
    about = "of the load's mass, in the tip's frame"
    parser.add_argument("--centre", nargs=3, metavar=("X", "Y", "Z"), default="000", help=about)


def run(arguments: argparse.Namespace) -> int:
    """Prints the payload, or the torques for a mass. Returns 1 if the arm is too weak, else 0."""
    arm, centre = load_arm(arguments), lengths(arguments.centre)
    q = configuration(arm, arguments.q, arguments) if arguments.q else None
    if arguments.mass is not None:
        return _torques_needed(arm, q, dynamics.Load(kilograms(arguments.mass), centre), arguments)
    if q is None:
        found = dynamics.least_payload(arm, centre=centre)
    else:
        found = dynamics.payload(arm, q, centre=centre)
    if arguments.json:
        print_json({"joint_names": arm.joint_names, "limits": arm.max_effort} | asdict(found))
        return int(not found.mass)

    place = "anywhere within its limits" if q is None else "here"
    if math.isinf(found.mass):
        print(f"No joint with an effort limit feels a load {place}: the structure carries it.")
    elif found.mass:
        print(f"It can hold {found.mass:.3g} kg {place}. {found.joint} is then at its limit.")
    else:
        place = "everywhere" if q is None else place
        print(f"It cannot hold itself up {place}: {found.joint} is past its limit with no load.")
    if q is None:
        values = " ".join(f"{x + 0.0:g}" for x in shown(arm, found.q, arguments.degrees).round(3))
        print(f"It is weakest at {values}.")
    columns = {"arm alone": found.own_torques, "with a load": found.torques}
    _print_torques(arm, columns if 0 < found.mass < math.inf else {"arm alone": found.own_torques})
    if found.unlimited:
        print(f"No effort limit is stated for {listed(found.unlimited)}, so it may hold less.")
    return int(not found.mass)


def _torques_needed(
    arm: ulna.Arm, q: Array | None, load: dynamics.Load, arguments: argparse.Namespace
) -> int:
    """Returns 1 if a joint would pass its limit."""
    own, loaded = (
        dynamics.peak_torques(arm, each).torques
        if q is None
        else dynamics.gravity_torques(arm, q, load=each)
        for each in (0.0, load)
    )
    weak = [arm.joint_names[j] for j in np.flatnonzero(np.abs(loaded) > arm.max_effort)]
    if arguments.json:
        about = {"joint_names": arm.joint_names, "limits": arm.max_effort, "mass": load.mass}
        print_json(about | {"own_torques": own, "torques": loaded, "overloaded": weak})
        return int(bool(weak))
    place = "anywhere, each motor must give up to" if q is None else "here, each motor must give"
    print(f"To hold {load.mass:g} kg {place}:")
    _print_torques(arm, {"arm alone": own, "with a load": loaded})
    if weak:
        print(f"That is too much for {listed(weak)}.")
    return int(bool(weak))


def _print_torques(arm: ulna.Arm, columns: dict[str, Array]) -> None:
    rows = [["", *(cell for title in (*columns, "limit") for cell in (title.rjust(11), ""))]]
    for j, name in enumerate(arm.joint_names):
        values = (abs(float(column[j])) for column in (*columns.values(), arm.max_effort))
        rows.append([name, *(cell for x in values for cell in _in_both_units(x, arm.slides[j]))])
    print()
    print_table(rows, "  ")
    print(
        "\nThis is at rest. Moving takes more, and a servo can give its stall torque only briefly."
    )


def _in_both_units(effort: float, slides: bool) -> tuple[str, str]:
    if math.isinf(effort):
        return "-".rjust(11), ""
    if slides:
        return f"{effort:7.3f} N", f"{effort / _NEWTONS_PER_KG:6.2f} kg"
    return f"{effort:7.3f} N·m", f"{100 * effort / _NEWTONS_PER_KG:6.1f} kg·cm"
