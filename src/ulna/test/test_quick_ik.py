"""The quick route of `ik` and `ik_batch`, judged by Pinocchio and by the general route."""

import copy
import dataclasses
import inspect
import pickle
import sys
import weakref
from types import MappingProxyType
from unittest import mock

import numpy as np
import pytest

import ulna
from judges import REAL_ARMS, Judge, random_urdf, real_arm, real_file, real_judge
from nearly_special import NEARLY_SPECIAL, judged, nearly_special, with_rounded_angles
from ulna import _native, geometry
from ulna.ik import batch, quick
from ulna.ik.options import Options
from ulna.ik.solve import solve
from ulna.preferences import AwayFromLimits, HighManipulability, NearPosture, as_preference


@pytest.fixture
def only_quickly(monkeypatch):
    """Makes the general route an error."""
    monkeypatch.setattr("ulna.arm.solve", lambda *_: pytest.fail("it took the general route"))


def generally(arm, target, seed=None, solver="auto", **options):
    return solve(arm.problem(target, seed, **options), solver)


def cases(arm, count, spread=None):
    """Configurations, their poses, and seeds: near them, or anywhere."""
    rng = np.random.default_rng(3)
    q, seeds = arm.random_q(rng, count), arm.random_q(rng, count)
    if spread:
        seeds = np.clip(q + rng.uniform(-spread, spread, q.shape), arm.lower, arm.upper)
    return q, arm.fk(q), seeds


def moved(q, seed):
    return np.abs(q - seed).max(axis=-1)


def options_met_by(arm, q, seed):
    """Each option in each of its forms. q keeps them all, from this seed with its last joint."""
    first, last = arm.joint_names[0], arm.joint_names[-1]
    reach = np.abs(q - seed) + 0.01
    return [
        {"timeout": 1},
        {"max_iterations": 500, "random_seed": 4},
        {"max_move": float(reach.max())},
        {"max_move": reach},
        {"max_move": {first: float(reach[0])}},
        {"joint_weights": {first: 20}},
        {"joint_weights": list(range(1, arm.dof + 1))},
        {"limits": {first: (q[0] - 0.05, q[0] + 0.1), last: [-np.inf, q[-1] + 0.2]}},
        {"locked": last},
        {"locked": [last], "max_move": float(reach.max()), "joint_weights": {first: 3}},
        {"locked": {first: q[0]}},
    ]


@pytest.mark.usefixtures("only_quickly", "instruction_set")
@pytest.mark.parametrize("name", REAL_ARMS)
def test_every_option_is_kept(name):
    arm, judge = real_arm(name), real_judge(name)
    for q, target, seed in zip(*cases(arm, 6, 0.7), strict=True):
        seed[-1] = q[-1]
        for options in options_met_by(arm, q, seed):
            allowed = arm.problem(target, seed, **options)
            many = arm.ik_batch([target] * 3, seed, **options)
            one = arm.ik(target, seed, **options)
            assert one and many.success.all(), options
            for found in (one.q, *many.q):
                assert judge.accepts(found, target, 1.001e-6), options
                assert (allowed.lower <= found).all() and (found <= allowed.upper).all(), options


@pytest.mark.parametrize("name", ["UR5", "Jaco", "SO-101"])
def test_a_closed_form_gives_the_same_answer_by_either_route(name):
    arm = real_arm(name)
    for q, target, seed in zip(*cases(arm, 5), strict=True):
        seed[-1] = q[-1]
        for options in options_met_by(arm, q, seed):
            ours, theirs = arm.ik(target, seed, **options), generally(arm, target, seed, **options)
            assert moved(ours.q, seed) == pytest.approx(moved(theirs.q, seed), abs=1e-6), options


@pytest.mark.usefixtures("only_quickly")
def test_each_row_of_a_batch_keeps_near_its_own_seed():
    arm = real_arm("Panda")
    q, targets, seeds = cases(arm, 200, 0.2)
    seeds[:, 2] = q[:, 2]
    seeds[::10] = seeds[::-10]  # too far from their targets
    found = arm.ik_batch(targets, seeds, max_move=0.21, locked=arm.joint_names[2])
    assert (found.success == (np.arange(200) % 10 != 0)).all()
    assert moved(found.q, seeds).max() <= 0.21 + 1e-12 and (found.q[:, 2] == seeds[:, 2]).all()


@pytest.mark.parametrize(
    "options",
    [
        {"max_move": 0},
        {"max_move": [1, 2]},
        {"max_move": {"elbow": 1}},
        {"joint_weights": np.inf},
        {"joint_weights": -1},
        {"limits": {"joint1": (1, 0)}},
        {"limits": {"joint1": (9, 10)}},
        {"limits": {"joint1": (0, np.nan)}},
        {"limits": {"joint1": 1}},
        {"limits": [(0, 1)]},
        {"locked": 3},
        {"locked": {"joint1": 9.0}},
        {"locked": {"joint1": 1.0}, "limits": {"joint1": (0, 0.5)}},
        {"locked": {"joint1": 1.0}, "max_move": 0.1},
        {"timeout": 0},
        {"timeout": -1},
        {"timeout": np.nan},
        {"max_iterations": 0},
        {"random_seed": -1},
        {"prefer": "comfort"},
    ],
)
def test_a_bad_option_is_refused_though_the_target_is_easy(options):
    arm = ulna.load("puma560")
    with pytest.raises(ulna.InputError):
        arm.ik(arm.fk(arm.home), **options)
    with pytest.raises(ulna.InputError):
        arm.ik_batch([arm.fk(arm.home)], **options)


@pytest.mark.usefixtures("only_quickly")
def test_every_form_of_target_and_seed_gives_the_same_answer():
    arm = real_arm("Panda")
    (_,), (target,), (seed,) = cases(arm, 1)
    expected = arm.ik(target, seed).q
    by_name = dict(zip(arm.joint_names, seed, strict=True))
    for form in (
        target.tolist(),
        ulna.Pose(target),
        ulna.Pose(target, arm.tip),
        [ulna.Pose(target)],
    ):
        for start in (seed, seed.tolist(), by_name):
            assert (arm.ik(form, start).q == expected).all()


@pytest.mark.usefixtures("only_quickly")
@pytest.mark.parametrize(
    "make",
    [
        lambda T: ulna.Pose(T, offset=(0, 0, 0)),
        lambda T: ulna.Pose(T, free="x"),
        lambda T: ulna.Pose(T, free="rx ry"),
        lambda T: ulna.Position(T[:3, 3] + 0.1 * T[:3, 0], offset=(0.1, 0, 0), weight=3),
        lambda T: ulna.Orientation(T),
        lambda T: ulna.Axis(T[:3, 2], T[:3, 3]),
        lambda T: ulna.Axis(np.cos(0.4) * T[:3, 2] + np.sin(0.4) * T[:3, 0], T[:3, 3], angle=0.4),
        lambda T: ulna.Plane(T[:3, 3], (1, 2, 3)),
    ],
)
def test_goals_of_one_kind_go_in_lanes(make, monkeypatch, instruction_set):
    arm = real_arm("xArm7")
    goals = [make(T) for T in cases(arm, 40)[1]]
    problems = [arm.problem(goal) for goal in goals]
    monkeypatch.setattr(ulna.Arm, "ik", lambda *_, **__: pytest.fail("one target at a time"))
    found = arm.ik_batch(goals)
    assert found.success.all()
    assert all(problem.meets(problem.at(q)) for problem, q in zip(problems, found.q, strict=True))


def test_goals_of_several_kinds_are_each_solved_as_their_own():
    arm = real_arm("xArm7")
    first, second = cases(arm, 2)[1]
    found = arm.ik_batch([ulna.Position(first[:3, 3]), ulna.Pose(second)])
    assert found.success.all() and real_judge("xArm7").accepts(found.q[1], second)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("size", [1e-5, 0.02, 1, 300, 1e5])
def test_single_precision_costs_no_answers_on_an_arm_of_any_size(size):
    rng = np.random.default_rng(7)
    for _ in range(4):
        urdf = random_urdf(rng, 9, size)
        arm = ulna.load(urdf, "l0", "l9")
        judge, (_, targets, seeds) = Judge(urdf, arm), cases(arm, 20)
        within = {"position_tolerance": 1e-8 * size, "orientation_tolerance": 1e-8}
        many = arm.ik_batch(targets, seeds, **within)
        for target, seed, row in zip(targets, seeds, many.q, strict=True):
            for q in (row, arm.ik(target, seed, solver="lm", **within).q):
                metres, radians = geometry.pose_error(judge.fk(q), target)
                assert metres <= 1.01e-8 * size and radians <= 2e-8


def test_an_arm_far_from_the_origin_with_a_seed_of_many_turns_is_solved_exactly():
    rows = [(0.3, 1.2, 0.1, 0), (0.3, -0.7, 0.1, 0)] * 3 + [(0.1, 0, 0, 0)]
    arm = ulna.Arm.from_dh(rows, "standard", base=geometry.pose((4e5, -3e5, 0)))
    q = arm.random_q(0, 20)
    for seeds in (q + 0.3, q + 0.3 + 1000 * np.pi):
        found = arm.ik_batch(arm.fk(q), seeds)
        assert found.success.all() and all(map(arm.ik, arm.fk(q), seeds))
        assert np.abs(arm.fk(found.q) - arm.fk(q)).max() < 2e-6


def test_a_seed_that_meets_the_goal_is_the_answer_to_the_last_bit():
    arm = real_arm("Panda")
    q, targets, _ = cases(arm, 20)
    assert (arm.ik_batch(targets, q).q == q).all()
    assert all((arm.ik(T, seed).q == seed).all() for T, seed in zip(targets, q, strict=True))


def test_attempts_made_ahead_give_what_attempts_in_turn_give(instruction_set):
    """A batch makes them in turn. Rounding may send a few along another way."""
    arm = real_arm("Panda")
    _, targets, seeds = cases(arm, 300)
    many, each = arm.ik_batch(targets, seeds), list(map(arm.ik, targets, seeds))
    assert (many.iterations > 30).sum() > 10
    assert np.mean(moved(many.q, [one.q for one in each]) < 1e-3) > 0.98
    assert np.mean(many.iterations == [one.iterations for one in each]) > 0.95


def rounded_jaco(decimals):
    file, base, tip = REAL_ARMS["Jaco"]
    return judged(with_rounded_angles(real_file(file).read_text(), decimals), base, tip)


@pytest.mark.parametrize("name", [*NEARLY_SPECIAL, 2, 3, 4])
def test_an_arm_nearly_of_a_family_gets_its_nearest_branch_quickly(name, only_quickly):
    arm, judge = nearly_special(name) if name in NEARLY_SPECIAL else rounded_jaco(name)
    assert arm.structure.most_solutions == 8
    for spread in (0.02, None):
        q, targets, seeds = cases(arm, 400, spread)
        found = [arm.ik(T, seed) for T, seed in zip(targets, seeds, strict=True)]
        assert all(r and judge.accepts(r.q, T) for r, T in zip(found, targets, strict=True))
        # The configuration that made the target is a branch, so the nearest is no further.
        further = moved(np.array([r.q for r in found]), seeds) - moved(q, seeds)
        assert further.max() < 0.05 if spread else np.mean(further < 1e-3) >= 0.99


@pytest.mark.parametrize(
    "prefer",
    [
        "rest",
        "limits",
        "manipulability",
        [NearPosture([0.3] * 7, 2), NearPosture(), AwayFromLimits(3), HighManipulability(0.5)],
    ],
)
def test_a_built_in_preference_does_as_well_natively_as_in_python(prefer, instruction_set):
    arm, judge = real_arm("xArm7"), real_judge("xArm7")
    preference, (_, targets, seeds) = as_preference(prefer, arm), cases(arm, 6, 0.3)
    many = arm.ik_batch(targets, seeds, prefer=prefer)
    for target, seed, row in zip(targets, seeds, many.q, strict=True):
        ours = arm.ik(target, seed, prefer=prefer)
        theirs = generally(arm, target, seed, prefer=prefer)
        assert judge.accepts(ours.q, target) and np.allclose(row, ours.q)
        assert preference.cost(arm, ours.q) <= preference.cost(arm, theirs.q) + 1e-4


@pytest.mark.parametrize("prefer", ["rest", "limits", "manipulability"])
@pytest.mark.parametrize("name", ["puma560", "planar_4r", "stanford"])
def test_a_preference_ranks_branches_and_serves_flat_and_sliding_arms(name, prefer):
    arm = ulna.load(name)
    preference = as_preference(prefer, arm)
    for _, target, seed in zip(*cases(arm, 5, 0.1), strict=True):
        for goal in (target, target[:3, 3]):
            ours = arm.ik(goal, seed, prefer=prefer)
            theirs = generally(arm, goal, seed, prefer=prefer)
            assert preference.cost(arm, ours.q) <= preference.cost(arm, theirs.q) + 0.01


def test_a_subclass_of_a_built_in_preference_is_asked_for_its_own_cost():
    class FarFromHome(NearPosture):
        def cost(self, arm, q):
            return -super().cost(arm, q)

    arm = ulna.load("puma560")
    target = arm.fk(arm.home + 0.1)
    near, far = (arm.ik(target, prefer=p).q for p in (NearPosture(), FarFromHome()))
    assert moved(far, arm.home) > moved(near, arm.home) + 1


@pytest.mark.parametrize("name", ["UR5", "Panda", "SO-101", "Z1"])
def test_a_failure_gives_the_reason_that_the_general_route_gives(name):
    arm = real_arm(name)
    _, targets, seeds = cases(arm, 12)
    targets[:, :3, :3] = targets[::-1, :3, :3]
    targets[:4, :3, 3] += 3 * arm.size
    failures = 0
    for target, seed in zip(targets, seeds, strict=True):
        for options in ({}, {"max_move": 0.3}):
            ours, theirs = arm.ik(target, seed, **options), generally(arm, target, seed, **options)
            assert (ours.success, ours.status) == (theirs.success, theirs.status)
            errors = geometry.pose_error(arm.fk(ours.q), target)
            assert errors == pytest.approx((ours.position_error, ours.orientation_error), abs=1e-7)
            if ours.status in ("out_of_reach", "joint_limits"):
                assert ours.message == theirs.message
                failures += 1
    assert failures >= 8


def test_the_reason_is_worked_out_once_when_read_and_from_what_was_asked(monkeypatch):
    asked, explain = [], quick.explain_failure
    monkeypatch.setattr(quick, "explain_failure", lambda *a: asked.append(1) or explain(*a))
    arm = ulna.load("puma560")
    target, seed, limits = arm.fk(arm.home + 0.5), arm.home.copy(), {"joint1": [-0.1, 0.1]}
    expected = generally(arm, target, seed, limits=limits)
    result = arm.ik(target, seed, limits=limits)
    assert not result and result.position_error > 0 and len(result.q) == 6 and not asked

    target[:3, 3], seed[:], limits["joint1"][1], result.q[:] = 9, 1, 3, 0
    assert (result.message, result.status) == (expected.message, ulna.Status.JOINT_LIMITS)
    assert asked == [1]


@pytest.mark.parametrize(
    "clone",
    [copy.copy, copy.deepcopy, dataclasses.replace, lambda r: pickle.loads(pickle.dumps(r))],
)
def test_a_failure_that_has_not_been_read_is_a_whole_result(clone):
    arm = ulna.load("puma560")
    twin = clone(arm.ik((9, 0, 0)))
    assert isinstance(twin, ulna.IkResult) and twin.status == "out_of_reach"
    assert repr(twin) == repr(arm.ik((9, 0, 0))) and repr(twin).startswith("IkResult(success=False")
    assert dataclasses.asdict(arm.ik((9, 0, 0)))["message"] == twin.message
    assert not hasattr(arm.ik((9, 0, 0)), "reason")


def test_with_a_timeout_only_a_hopeless_goal_fails_early():
    arm = real_arm("Panda")
    assert arm.ik((9, 0, 0), timeout=1000).status == "out_of_reach"
    stuck = arm.ik(arm.fk(arm.random_q(1)), max_move=0.01, timeout=0.02)
    assert stuck.status == "timed_out"


def test_the_keywords_of_ik_are_the_options():
    parameters = inspect.signature(ulna.load("scara").ik).parameters
    defaults = {field.name: field.default for field in dataclasses.fields(Options)}
    assert {name: parameters[name].default for name in defaults} == defaults
    assert all(f"{name}: " in inspect.getdoc(ulna.Arm.ik) for name in parameters)


@pytest.mark.parametrize("name", ["UR5", "Panda"])
def test_the_shortcut_gives_just_what_the_method_would(name):
    arm = real_arm(name)
    for _, target, seed in zip(*cases(arm, 10), strict=True):
        for goal in (target, target[:3, 3], target[:3, 3].tolist()):
            for keywords in ({}, {"seed": seed, "timeout": 1}, {"solver": "lm"}):
                ours = arm.ik(goal, **keywords)
                theirs = ulna.Arm.ik.__wrapped__(arm, goal, **keywords)
                np.testing.assert_equal(dataclasses.asdict(ours), dataclasses.asdict(theirs))
        if arm.dof == 6:
            ours, theirs = arm.ik_all(target), ulna.Arm.ik_all.__wrapped__(arm, target)
            np.testing.assert_equal(dataclasses.asdict(ours), dataclasses.asdict(theirs))
    with pytest.raises(TypeError):
        arm.ik(target, seed, seed=seed)
    with pytest.raises(ulna.InputError):
        arm.ik_all(target, solver="lm")
    assert pickle.loads(pickle.dumps(arm.ik))(target)
    assert isinstance(vars(ulna.Arm)["ik"], _native.Shortcut)


def test_the_shortcut_keeps_no_references():
    arm = ulna.load("puma560")
    target = arm.fk(arm.home + 0.1)
    watched = arm, target, arm.home, ulna.Status.SOLVED, arm.ik(target).message
    before = list(map(sys.getrefcount, watched))
    for _ in range(100):
        assert arm.ik(target) and arm.ik_all(target) and arm.ik(target, max_move=1)
    assert list(map(sys.getrefcount, watched)) == before
    result = arm.ik(target)
    assert sys.getrefcount(result) == 2


def test_the_shortcut_can_be_handled_as_any_method():
    arm = ulna.load("puma560")
    for method in (ulna.Arm.ik, ulna.Arm.ik_all):
        assert pickle.loads(pickle.dumps(method)) is copy.deepcopy(method) is method
        assert inspect.isfunction(method) and "seed" in inspect.signature(method).parameters
    assert weakref.WeakMethod(arm.ik)()(arm.fk(arm.home))
    with mock.patch.object(ulna.Arm, "ik", autospec=True) as stand_in:
        arm.ik((1, 2, 3))
    stand_in.assert_called_once_with(arm, (1, 2, 3))


def test_the_default_seed_is_the_home_of_the_moment():
    arm = ulna.load("puma560")
    target = arm.fk(arm.home + 0.3)
    for branch in arm.ik_all(target).q:
        arm.home = branch
        np.testing.assert_allclose(arm.ik(target).q, branch, atol=1e-9)


@pytest.mark.parametrize("options", [{}, {"restarts": False}, {"joint_weights": 2.0}])
def test_no_answer_is_a_needless_whole_turn_from_the_seed(options, instruction_set):
    arm = real_arm("UR5")
    q, targets, seeds = cases(arm, 300)
    q[0] = seeds[0] = 6.2, -1, 1.2, -0.5, 0.8, 0.3
    targets[0], seeds[0, 0] = arm.fk(q[0]), arm.upper[0] + 1e-4  # as an encoder may read
    alone = [arm.ik(T, s, solver="lm", **options).q for T, s in zip(targets, seeds, strict=True)]
    for answers in (np.array(alone), arm.ik_batch(targets, seeds, **options).q):
        np.testing.assert_allclose(answers[0], q[0], atol=1e-5)
        turned = answers - np.sign(answers - seeds) * 2 * np.pi
        is_allowed = (arm.lower <= turned) & (turned <= arm.upper)
        assert not (is_allowed & (np.abs(answers - seeds) > np.pi + 1e-9)).any()


def test_a_batch_makes_no_long_native_call_whatever_its_effort():
    arm = real_arm("UR5")
    many = arm.ik_batch([(5, 0, 1), (0.3, 0.2, 0.4)], max_iterations=10**12)
    assert many.success.tolist() == [False, True] and many.iterations.max() <= batch.EFFORT


@pytest.mark.parametrize("options", [{}, {"max_move": 9}])
def test_a_batch_gives_way_on_a_loose_tolerance_as_ik_does(options):
    arm = real_arm("SO-101")
    targets = cases(arm, 30)[1] @ geometry.pose((0, 0, 0), (0.1, 0.1, 0.1))
    loose = {"position_tolerance": 1e-3, "orientation_tolerance": 0.3, **options}
    alone = np.array([arm.ik(T, **loose).success for T in targets])
    assert alone.mean() > 0.9 and arm.ik_batch(targets, **loose).success[alone].all()


def test_a_failure_takes_and_refuses_what_a_success_does():
    arm = real_arm("UR5")
    first = arm.joint_names[0]
    for target, status in (((0.3, 0.2, 0.4), "solved"), ((5, 0, 0), "out_of_reach")):
        assert arm.ik(target, limits=MappingProxyType({first: (-1, 1)})).status == status
        for bad in ({"limits": []}, {"limits": {first: {0, 1}}}, {"world": "x"}):
            with pytest.raises(ulna.InputError):
                arm.ik(target, **bad)


def test_equal_limits_lock_a_joint_and_so_give_a_closed_form():
    arm = real_arm("Panda")
    last = arm.joint_names[-1]
    for q, target, seed in zip(*cases(arm, 5), strict=True):
        limited = arm.ik(target, seed, limits={last: (q[-1], q[-1])})
        np.testing.assert_allclose(limited.q, arm.ik(target, seed, locked={last: q[-1]}).q)
