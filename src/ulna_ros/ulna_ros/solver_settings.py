"""The parameters that choose a node's solver, and set each solver's options."""

import dataclasses
import math
from typing import Any

import ulna
from ulna_ros.node import ArmNode


class SolverSettings:
    """A node's parameters for IK: its default solver, its tolerances, and solvers' options."""

    def __init__(self, node: ArmNode) -> None:
        names = ulna.solvers()
        self.default = node.parameter("solver", "auto", "For goals that name none.", choices=names)
        self.position_tolerance = node.parameter(
            "position_tolerance", 1e-6, "Metres, for goals that state none.", (1e-12, 1.0)
        )
        self.orientation_tolerance = node.parameter(
            "orientation_tolerance", 1e-6, "Radians, for goals that state none.", (1e-12, math.pi)
        )
        self._changed: dict[str, dict[str, Any]] = {}
        for name in names:
            try:
                solver = ulna.get_solver(name)
            except ulna.UlnaError as error:
                if name == self.default:
                    raise
                node.get_logger().warning(str(error))
            else:
                self._changed[name] = _declare(node, name, solver)

    def keywords(self, solver: str = "") -> dict[str, Any]:
        """Returns the keywords of `arm.ik` for a solver, or for the default one.

        Options at their defaults are left out, which keeps the solve on its quickest path.
        """
        solver = solver or self.default
        keywords = {
            "solver": solver,
            "position_tolerance": self.position_tolerance,
            "orientation_tolerance": self.orientation_tolerance,
        }
        changed = self._changed.get(solver)
        return keywords | {"solver_options": changed} if changed else keywords


def _declare(node: ArmNode, name: str, solver: ulna.Solver) -> dict[str, Any]:
    changed = {}
    for field in dataclasses.fields(solver):
        if "description" in field.metadata:
            default = getattr(solver, field.name)
            value = node.parameter(f"{name}.{field.name}", default, **field.metadata)
            if value != default:
                changed[field.name] = value
    return changed
