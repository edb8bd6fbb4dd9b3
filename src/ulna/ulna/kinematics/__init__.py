"""Forward kinematics and Jacobians, of one chain or of a whole tree of joints."""

from ulna.kinematics.forward import Kinematics
from ulna.kinematics.tips import default_tip

__all__ = ["Kinematics", "default_tip"]
