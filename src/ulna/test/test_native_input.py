"""The native entry points refuse memory that they cannot use, and stay inside what they take.

`make sanitize` runs these where a stray read or write is an error.
"""

import weakref

import numpy as np
import pytest

import ulna
from ulna import _native
from ulna.ik.closed_form.method import method_of
from ulna.kinematics.native import OUTCOME
from ulna.preferences import as_preference, packed_preference

pytestmark = pytest.mark.usefixtures("instruction_set")

ARM = ulna.load("puma560")
Q = np.array([0.3, -0.4, 0.5, 0.2, 0.6, -0.1])
POSE = ARM.fk(Q)
PROBLEM = ARM.problem(POSE)
CHAIN, SOLVER, GOAL, PLAN = (
    ARM.chain().native,
    PROBLEM.native,
    PROBLEM.packed,
    method_of(PROBLEM).packed,
)
WITHIN = 1e-6, 1e-6
EFFORT = 500, 0, 0
PREFERENCE = packed_preference(as_preference(["rest", "manipulability"], ARM), ARM)


def strided(array):
    return np.repeat(array, 2, axis=-1)[..., ::2]


def backward(array):
    return array[::-1].copy()[::-1]


def misaligned(array):
    return np.frombuffer(bytearray(b"\0" + array.tobytes()), array.dtype, offset=1).reshape(
        array.shape
    )


def read_only(array):
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


def mistyped(array):
    return [
        None,
        "text",
        1.0,
        misaligned(array),
        *(array.astype(kind) for kind in ("f4", ">f8", "i8", "c16", "?", "O")),
    ]


def misshapen(array):
    return [
        array[..., :-1].copy(),
        np.concatenate([array, array], -1),
        array[None, None],
        np.empty(0),
        np.array(1.0),
    ]


def odd(array):
    return [
        *mistyped(array),
        *misshapen(array),
        strided(array),
        backward(array),
        np.asfortranarray(array),
        array.tolist(),
    ]


def odd_vectors(array):
    return [
        *mistyped(array),
        *misshapen(array),
        [],
        ["1"] * len(array),
        *([x] * len(array) for x in (np.nan, np.inf, 1e300, 10**30)),
    ]


def odd_outputs(array):
    same_size = [
        np.zeros(array.nbytes // np.dtype(kind).itemsize, kind) for kind in ("u1", "i8", ">f8", "O")
    ]
    wrong_size = [array[:-1], array[:0], np.concatenate([array, array])]
    return [
        *same_size,
        *wrong_size,
        bytearray(array.nbytes),
        *(change(array) for change in (strided, backward, misaligned, read_only)),
    ]


def odd_bytes(packed):
    return [b"", packed[:-1], packed + b"\0", packed * 2, bytearray(packed)]


def refuses(function, arguments, place, values):
    for value in values:
        with pytest.raises(ValueError, match="bad arguments"):
            function(*arguments[:place], value, *arguments[place + 1 :])


def declines(function, arguments, place, values):
    assert function(*arguments) is not None
    for value in values:
        assert function(*arguments[:place], value, *arguments[place + 1 :]) is None, value


def fields(record):
    return {name: getattr(record, name) for name in dir(record) if not name.startswith("_")}


def snake(count):
    """A chain's arguments, with axes that alternate."""
    frame = np.array([[1, 0, 0, 1 / count], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
    return (
        count,
        np.tile(frame, (count + 1, 1, 1)),
        np.array([[k, 1.0, 0, 0] for k in range(count)]),
    )


def variables(count):
    return np.tile([-2.0, 2, 1, 2, 0], (count, 1))


def batch(rows, method):
    middle = EFFORT if method == "solve_batch" else (PLAN, None, *EFFORT)
    return [
        np.tile(POSE, (rows, 1, 1)),
        np.tile(Q + 0.05, (rows, 1)),
        *WITHIN,
        *middle,
        np.zeros((rows, 6)),
        np.zeros(rows, OUTCOME),
        None,
    ]


def test_only_contiguous_doubles_are_poses():
    for poses in (POSE, np.array([POSE, POSE])):
        assert _native.are_poses(poses) and _native.are_poses(read_only(poses))
        assert not any(map(_native.are_poses, [*odd(poses), poses * np.nan]))
    assert _native.are_poses(np.empty((0, 4, 4)))


def test_an_unknown_instruction_set_is_refused():
    refuses(_native.use_instruction_set, [], 0, ["", "mmx", b"portable", None])


def test_a_chain_checks_its_tables():
    arguments = _, frames, drives = snake(3)
    refuses(_native.Chain, arguments, 0, [-1, 0, 2, _native.MAX_JOINTS + 1])
    refuses(_native.Chain, arguments, 1, [*odd(frames), frames[1:]])
    refuses(_native.Chain, arguments, 2, [*odd(drives), drives[1:], drives - 1, drives * np.nan])
    refuses(_native.Chain, snake(_native.MAX_JOINTS + 1), 0, [_native.MAX_JOINTS])
    assert (_native.Chain(1, frames[:1], drives[:0]).fk([1.0]) == frames[0]).all()


def test_a_solver_checks_its_tables():
    arguments = (CHAIN,), variables(6), 1.0
    chains = [(), (None,), (CHAIN, _native.Chain(*snake(3))), (CHAIN,) * (_native.MAX_GOALS + 1)]
    refuses(_native.Solver, arguments, 0, chains)
    refuses(_native.Solver, arguments, 1, [*odd(variables(6)), variables(5), variables(0)])


@pytest.mark.parametrize("method", ["fk", "jacobian"])
def test_kinematics(method):
    function = getattr(CHAIN, method)
    expected = function(Q)
    for q in (strided(Q), backward(Q), read_only(Q), Q.tolist(), tuple(Q)):
        assert (function(q) == expected).all()
    declines(function, [Q], 0, odd_vectors(Q))

    for rows in range(18):  # every remainder of every lane count
        q, out = np.tile(Q, (rows, 1)), np.full((rows + 1, *expected.shape), 7.0)
        assert function(read_only(q), out[:-1])
        assert np.allclose(out[:-1], expected, rtol=0, atol=1e-12) and (out[-1] == 7).all()
    out = out[:-1]
    assert not function(q * np.nan, out)
    refuses(function, [q, out], 0, odd(q))
    refuses(function, [q, out], 1, odd_outputs(out))


@pytest.mark.parametrize(
    ("method", "rest"),
    [
        ("solve", EFFORT),
        ("settle", [0.3]),
        ("linearise", []),
        ("ik", [PLAN, None, *EFFORT]),
        ("branches", [PLAN]),
        ("candidates", [PLAN]),
    ],
)
def test_single_calls(method, rest):
    function, arguments = getattr(SOLVER, method), [GOAL, Q, *WITHIN, *rest]
    check = refuses if method == "settle" else declines
    check(
        function, arguments, 0, [*odd(POSE), *odd_bytes(GOAL), 2 * POSE, *odd_vectors(np.ones(3))]
    )
    check(function, arguments, 1, odd_vectors(Q))
    for place in (2, 3):
        check(function, arguments, place, [0.0, -1.0, np.nan, np.inf, None, "1"])
    if rest == [PLAN]:
        check(function, arguments, 4, [*odd_bytes(PLAN), None, bytes(len(PLAN))])
    np.testing.assert_equal(
        fields(function(read_only(POSE), backward(Q), *WITHIN, *rest)),
        fields(function(POSE, Q, *WITHIN, *rest)),
    )


@pytest.mark.parametrize(
    ("method", "rest"), [("solve", EFFORT), ("linearise", []), ("branches", [PLAN])]
)
def test_a_result_has_names_and_no_order(method, rest):
    record = getattr(SOLVER, method)(GOAL, Q, *WITHIN, *rest)
    kind, values = type(record), fields(record)
    np.testing.assert_equal(fields(kind(**values)), values)
    name, *others = values
    fewer = {other: values[other] for other in others}
    for misuse in (
        lambda: record[0],
        lambda: kind(),
        lambda: kind(*values.values()),
        lambda: kind(**fewer),
        lambda: kind(**fewer, unknown=1),
        lambda: kind(**values, unknown=1),
    ):
        with pytest.raises(TypeError):
            misuse()
    with pytest.raises(AttributeError):
        setattr(record, name, None)


def test_a_result_lets_go_of_its_fields():
    q = Q.copy()
    watched, record = weakref.ref(q), _native.Roots(q=q, doubtful=False, vague=False)
    del q
    assert watched() is record.q
    del record
    assert watched() is None


@pytest.mark.parametrize("method", [name for name in dir(SOLVER) if not name.startswith("_")])
def test_a_wrong_count_of_arguments_is_refused(method):
    for count in (0, 3, 6, 13):
        with pytest.raises(ValueError, match="bad arguments"):
            getattr(SOLVER, method)(*[None] * count)


def test_a_trace_holds_every_iterate():
    trace = np.full((7, 6), 7.0)
    arguments = [[9.0, 9.0, 9.0], Q, *WITHIN, 5, 0, 0, trace[:-1]]
    assert not SOLVER.solve(*arguments).success
    assert (trace[:-1] != 7).all() and (trace[-1] == 7).all()
    refuses(SOLVER.solve, arguments, 7, odd_outputs(trace[:-1]))
    # The size in bytes of the third wraps round to that of the trace.
    refuses(SOLVER.solve, arguments, 4, [-1, 6, 2**61 + 5, 2**63 - 1])
    with pytest.raises(OverflowError):
        SOLVER.solve(GOAL, Q, *WITHIN, 2**63, 0, 0)


@pytest.mark.parametrize("method", ["solve_batch", "ik_batch"])
def test_batches(method):
    function = getattr(SOLVER, method)
    for rows in range(18):
        arguments = targets, seeds, *_, q, outcomes, _ = batch(rows, method)
        function(read_only(targets), read_only(seeds), *arguments[2:])
        assert outcomes["success"].all() and np.allclose(q, Q, atol=1e-3)
    refuses(function, arguments, 0, [*odd(targets), targets[1:]])
    refuses(function, arguments, 1, [*odd(seeds), seeds[1:], strided(Q)])
    refuses(function, arguments, len(arguments) - 3, odd_outputs(q))
    refuses(function, arguments, len(arguments) - 1, [*odd_bytes(GOAL), POSE])
    packed = np.zeros(len(outcomes), f"V{OUTCOME.itemsize}")
    pointers = np.zeros(len(outcomes), ",".join("O" * 6))
    refuses(
        function,
        arguments,
        len(arguments) - 2,
        [*odd_outputs(outcomes), misaligned(packed), pointers],
    )
    if method == "ik_batch":
        refuses(function, arguments, 4, odd_bytes(PLAN))
        refuses(function, arguments, 5, odd_bytes(PREFERENCE))

    function(targets * np.nan, *arguments[1:])
    assert not outcomes["success"].any()


@pytest.mark.parametrize("goals", [1, _native.MAX_GOALS])
@pytest.mark.parametrize("joints", [1, _native.MAX_JOINTS - 1, _native.MAX_JOINTS])
def test_the_limits_on_joints_and_goals_can_be_reached(joints, goals):
    chain, q = _native.Chain(*snake(joints)), np.full(joints, 0.2)
    solver, pose = _native.Solver((chain,) * goals, variables(joints), 1.0), chain.fk(q)
    packed, seed = ARM.problem(pose).packed * goals, q + 0.002

    poses, jacobians = np.empty((9, 4, 4)), np.empty((9, 6, joints))
    assert chain.fk(np.tile(q, (9, 1)), poses) and np.allclose(poses, pose)
    assert chain.jacobian(np.tile(q, (9, 1)), jacobians) and np.allclose(
        jacobians, chain.jacobian(q)
    )
    assert solver.linearise(packed, seed, *WITHIN).J.shape == (6 * goals, joints)
    for found in (
        solver.solve(packed, seed, *WITHIN, *EFFORT),
        solver.settle(packed, seed, *WITHIN, 0.3),
    ):
        assert found.success and np.allclose(chain.fk(found.q), pose, atol=1e-5)
    assert solver.branches(packed, seed, *WITHIN, PLAN) is None

    arguments = [poses, seed, *WITHIN, *EFFORT, np.zeros((9, joints)), np.zeros(9, OUTCOME), None]
    if goals == 1:
        solver.solve_batch(*arguments)
        assert arguments[-2]["success"].all()
    else:
        refuses(solver.solve_batch, arguments, 0, [poses])


def test_a_series_of_goals_is_checked_and_may_share_one_goal():
    count, dof = 3, len(Q)
    seeds, q, outcomes = np.tile(Q, (count, 1)), np.zeros((count, dof)), np.zeros(count, OUTCOME)
    arguments = [GOAL * count, seeds, *WITHIN, np.full(dof, np.inf), 1, q, outcomes]
    refuses(SOLVER.track, arguments, 0, [GOAL * 2, GOAL * count + b"0", b"", POSE, None])
    refuses(SOLVER.track, arguments, 1, [Q, seeds[:2], seeds[:, 1:].copy(), seeds.tolist()])
    refuses(SOLVER.track, arguments, 2, [0.0, np.nan, None])
    refuses(SOLVER.track, arguments, 4, [np.ones(dof + 1), [1.0] * dof, None])
    refuses(SOLVER.track, arguments, 5, [-1, 4])
    refuses(SOLVER.track, arguments, 6, [q[:2], read_only(q), None])
    refuses(SOLVER.track, arguments, 7, [outcomes[:2], np.zeros(count), None])
    seeds[1:] = np.nan
    for goals in (GOAL * count, GOAL):
        SOLVER.track(goals, *arguments[1:])
        assert outcomes["success"].all() and (q == q[0]).all()


def test_the_default_solver_checks_its_plan_and_its_preference():
    arguments = [GOAL, Q, *WITHIN, PLAN, PREFERENCE, *EFFORT]
    assert SOLVER.ik(*arguments).success
    declines(SOLVER.ik, arguments, 4, [*odd_bytes(PLAN), bytes(len(PLAN))])
    declines(SOLVER.ik, arguments, 5, odd_bytes(PREFERENCE))
    with pytest.raises(OverflowError):
        SOLVER.ik(*arguments[:6], 2**63, 0, 0)


def test_a_solver_is_narrowed_only_by_sound_figures():
    arguments = [None] * 5
    for place in range(5):
        declines(SOLVER.narrowed, arguments, place, ["1", np.nan, [1.0] * 5, [1.0] * 7, 2**70, {}])
    declines(SOLVER.narrowed, arguments, 0, [9.0, np.inf])
    declines(SOLVER.narrowed, arguments, 1, [-9.0, -np.inf])
    declines(SOLVER.narrowed, arguments, 2, [0, -1.0])
    declines(SOLVER.narrowed, arguments, 3, [0, -1.0, np.inf])
    narrowed = SOLVER.narrowed(None, None, 0.01, None, None).narrowed(*arguments)
    found = narrowed.ik(GOAL, Q + 0.1, *WITHIN, PLAN, None, *EFFORT)
    assert not found.success and np.abs(found.q - Q - 0.1).max() <= 0.01 + 1e-12


def test_a_shortcut_copies_only_examples_with_the_right_slots():
    example = ARM.ik(POSE)
    for examples in ([object()], [None], [example, "text"], [ARM.ik_all(POSE), example]):
        with pytest.raises(ValueError, match="bad arguments"):
            _native.Shortcut(print, *examples)


@pytest.mark.parametrize(
    "parts", [None, (), (None, None), (SOLVER,), (SOLVER, PLAN, Q), [SOLVER, PLAN]]
)
def test_a_shortcut_passes_on_a_call_for_which_it_has_no_parts(parts):
    class Stranger:
        _shortcut_for_poses, home = parts, Q
        ik = _native.Shortcut(lambda self, target: "passed on", ARM.ik(POSE), ARM.ik(POSE))

    assert Stranger().ik(POSE) == "passed on"
