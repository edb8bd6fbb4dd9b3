"""Tool paths that the tests and the benchmarks share."""

import numpy as np


def circle(start, count, radius):
    """Poses round a level circle that begins and ends at the pose `start`, turned as that is."""
    poses, angles = np.tile(start, (count, 1, 1)), np.linspace(0, 2 * np.pi, count)
    poses[:, :2, 3] += radius * np.column_stack([np.cos(angles) - 1, np.sin(angles)])
    return poses


def figure_of_eight(centre, count=300, width=0.03, height=0.0135):
    """Positions along a level one that begins and ends at its centre. The sizes are halves."""
    angles = np.linspace(0, 2 * np.pi, count)
    across = np.column_stack([width * np.sin(angles), height * np.sin(2 * angles), 0 * angles])
    return np.array(centre) + across


def wandering(arm, seed, count, waves=3):
    """Rows of a smooth random motion that sweeps most of each joint's range."""
    rng, phases = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, count)[:, None]
    lower, upper = np.maximum(arm.lower, -np.pi), np.minimum(arm.upper, np.pi)
    swings = np.sin(phases * rng.uniform(0.3, 1, arm.dof) * waves + rng.uniform(0, 7, arm.dof))
    return (lower + upper) / 2 + 0.4 * (upper - lower) * swings


def partly_out_of_reach(arm, seed, count):
    """Poses of a `wandering` motion, and which are as it had them.

    Two stretches, each an eighth of the path, bulge away from the base to well out of reach.
    """
    poses, along = arm.fk(wandering(arm, seed, count)), np.linspace(0, 1, count)
    away = np.minimum(np.abs(along - 0.3), np.abs(along - 0.7)) * 16
    bulge = np.where(away < 1, np.cos(np.pi * away / 2) ** 2, 0.0)
    points = poses[:, :3, 3]
    points += (0.8 * arm.size * bulge / np.linalg.norm(points, axis=1))[:, None] * points
    return poses, bulge == 0
