"""The torques that an arm's weight and motion need, and what it can lift.

All of it follows from the masses and inertias in the arm's description. Friction, and the inertia
of the motors' own rotors, are left out.
"""

from ulna.dynamics.bodies import GRAVITY, Load, gravity_in_base
from ulna.dynamics.lifting import Payload, PeakTorques, least_payload, payload, peak_torques
from ulna.dynamics.torques import forward_dynamics, gravity_torques, inverse_dynamics, mass_matrix
from ulna.errors import NoMassError

__all__ = [
    "GRAVITY",
    "Load",
    "NoMassError",
    "Payload",
    "PeakTorques",
    "forward_dynamics",
    "gravity_in_base",
    "gravity_torques",
    "inverse_dynamics",
    "least_payload",
    "mass_matrix",
    "payload",
    "peak_torques",
]
