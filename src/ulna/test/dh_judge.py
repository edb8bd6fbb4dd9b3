"""The textbook's DH matrices, typed out, as a judge of the reader."""

import numpy as np


def dh_product(rows, modified=False):
    """Rows are (a, alpha, d, theta), in metres and radians."""
    T = np.eye(4)
    for a, alpha, d, theta in rows:
        c, s, ca, sa = np.cos(theta), np.sin(theta), np.cos(alpha), np.sin(alpha)
        if modified:
            A = [[c, -s, 0, a], [s * ca, c * ca, -sa, -sa * d], [s * sa, c * sa, ca, ca * d]]
        else:
            A = [[c, -s * ca, s * sa, a * c], [s, c * ca, -c * sa, a * s], [0, sa, ca, d]]
        T = T @ np.array([*A, [0, 0, 0, 1]])
    return T


def check_arm(arm, rows_at, modified=False, atol=1e-12):
    """`rows_at(q1, q2, …)` gives the rows, and takes as many values as the arm must have joints."""
    assert arm.dof == rows_at.__code__.co_argcount
    for q in np.random.default_rng(0).uniform(-1, 1, (3, arm.dof)):
        np.testing.assert_allclose(arm.fk(q), dh_product(rows_at(*q), modified), atol=atol)
