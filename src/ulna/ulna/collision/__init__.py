"""Keeps an arm from hitting itself or what is around it.

A `World` says what is there, a `Checker` answers for one world, and `arm.collider` holds the
present one. The tests themselves are native, and `solids` prepares the shapes for them.
"""
