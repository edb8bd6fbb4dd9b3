"""The native collision loops refuse tables that do not fit, and survive odd numbers in those that do."""

import numpy as np
import pytest

import ulna
from shapes import stl
from ulna import _native
from ulna.kinematics import native

ODD = [
    None,
    1,
    -1,
    1e300,
    np.nan,
    "x",
    (),
    np.zeros(0),
    np.zeros((2, 2)),
    np.zeros((3, 4, 4), np.float32),
]


def spoiled(value, rng):
    """Something else in its place, or the same array with a wrong shape or a few odd entries."""
    if not isinstance(value, np.ndarray) or not value.size or rng.random() < 0.3:
        return ODD[rng.integers(len(ODD))]
    if rng.random() < 0.3:
        return [value[:-1], value[..., :-1].copy(), value.T, np.zeros(value.shape, int)][
            rng.integers(4)
        ]
    value = value.copy()
    value.flat[rng.integers(value.size, size=3)] = rng.choice([np.nan, np.inf, -1, 0, 7, 40, -1e3])
    return value


def survives(call, arguments, rng, rounds=150):
    """What it gives for the spoiled arguments that it does not refuse."""
    results, refused = [], 0
    for _ in range(rounds):
        changed, k = list(arguments), rng.integers(len(arguments))
        changed[k] = spoiled(changed[k], rng)
        try:
            results.append(call(*changed))
        except (ValueError, TypeError, OverflowError):
            refused += 1
    assert refused
    return results


@pytest.fixture
def checker(write):
    blocks = [((k, 0, 0), (k + 0.5, 1, 1)) for k in range(9)]
    arm = ulna.load("so101")
    arm.collider.add(
        "comb",
        ulna.Obstacle("mesh", pose=(0.1, 0, 0), file=write("comb.stl", stl(*blocks)), scale=0.03),
    )
    arm.collider.add("floor", ulna.Obstacle("floor", pose=(0, 0, -0.05)))
    return arm.collider.checker()


def test_meshes(checker, instruction_set):
    rng, mesh = np.random.default_rng(0), checker.layout.solids[-2]

    def make(*tables):
        return _native.Solid(native.SolidKind.MESH, *mesh.half, 0.0, tables)

    for solid in survives(make, mesh._tables, rng):
        assert solid.touches(np.eye(4), mesh.native) in (True, False) and solid.holds(
            [0, 0, 0]
        ) in (True, False)
        assert not solid.distance(np.eye(4), checker.layout.solids[0].native) < 0
    survives(mesh.native.touches, (np.eye(4), mesh.native), rng)
    survives(
        _native.hull_distances,
        (mesh._tables.hulls, np.ones((len(mesh._tables.hulls), 5, 3), np.float32)),
        rng,
    )


def test_checkers(checker, instruction_set):
    rng, layout, arm = np.random.default_rng(1), checker.layout, checker.arm
    rows = checker.whole(arm.random_q(0, 9))
    space = np.array([arm.lower, arm.upper, arm.joint_scale, arm.joint_scale])

    def impatient():
        raise ValueError("it takes long")

    def use(made):
        return [
            (made.contact, (rows[0, : arm.dof].copy(), checker.others)),
            (made.contacts, (rows,)),
            (made.poses, (rows[0],)),
            (made.approaches, (rows[0], 0.01)),
            (lambda x: made.first_blocked(x, impatient), (rows,)),
            (
                lambda *given: made.find_path(*given, 0, 0.002, impatient, None),
                (rows[0], rows[1:, : arm.dof].copy(), space),
            ),
        ]

    for call, arguments in use(checker.native):
        survives(call, arguments, rng, 60)
    tables = (
        len(rows[0]),
        layout.tree.packed,
        layout._packed,
        layout._poses,
        layout._natives,
        checker.margins,
    )
    for made in survives(_native.Checker, (*tables, arm.size, 1e-4), rng):
        for call, arguments in use(made):
            try:
                call(*arguments)
            except ValueError as error:
                assert "bad arguments" in str(error) or "takes long" in str(error)
