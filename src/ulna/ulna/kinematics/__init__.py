"""Forward kinematics and Jacobians, of one chain or of a whole tree of joints."""

from ulna.kinematics.forward import Kinematics
from ulna.kinematics.mechanism import Mechanism
from ulna.kinematics.tips import default_tip

__all__ = ["Kinematics", "Mechanism", "default_tip"]
