"""Ulna's own solvers, each in the module of its name."""
