"""Parallel mechanisms: those whose links form closed loops.

Each is an `Arm` whose q holds only the driven joints. The other joints are passive, and move so
as to keep the loops closed.
"""

from ulna.parallel.closed_chain import ClosedChain, Margins
from ulna.parallel.delta import Delta
from ulna.parallel.loops import AssemblyError, Closure
from ulna.parallel.stewart import Stewart

__all__ = ["AssemblyError", "ClosedChain", "Closure", "Delta", "Margins", "Stewart"]
