"""Past a stated limit comes a refusal that names it. Below it, work follows the input's size."""

import sys

import pytest

import ulna
from ulna.motion.waypoints import read_waypoints

LIMIT = '<limit lower="-1" upper="1"/>'


def urdf(count, parent=lambda k: k - 1, inside=lambda k: LIMIT):
    return '<robot name="r"><link name="l0"/>{}</robot>'.format(
        "".join(
            f'<link name="l{k}"/><joint name="j{k}" type="revolute"><parent link="l{parent(k)}"/>'
            f'<child link="l{k}"/><origin xyz="0.1 0 0"/>{inside(k)}</joint>'
            for k in range(1, count + 1)
        )
    )


def mimics(count):
    return urdf(count, inside=lambda k: LIMIT + f'<mimic joint="j{k + 1}"/>' * (1 < k < count))


def steps(count):
    return "move,joint1\n" + "joint,0.5\n" * count


def read(path):
    if path.name == "steps.csv":
        return read_waypoints(path, ulna.load("scara"))
    return ulna.load(path, tip="l1" if path.suffix == ".urdf" else None)


def aliases():
    return "a0: &a0 [x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(40))


@pytest.mark.parametrize(
    ("name", "make", "reason"),
    [
        ("a.urdf", lambda: " " * (32 * 2**20 + 1), "32 MiB"),
        ("a.urdf", lambda: "<robot>" * 100_000, "deeper than the limit of 100"),
        ("a.urdf", lambda: '<!DOCTYPE r [<!ENTITY a "aa">]><robot/>', "entity 'a'"),
        ("a.urdf", lambda: urdf(10_001), "more joints than the limit of 10000"),
        ("a.yaml", lambda: "joints: " + "[" * 101, "100 levels"),
        ("a.yaml", aliases, "1000000 values"),
        ("a.csv", lambda: "convention: standard\na,alpha,d\n" + "1,0,0\n" * 129, "128"),
        (
            "a.csv",
            lambda: "convention: standard\na,alpha,d\n" + "1,0,0\n" * 10_001,
            "limit of 10000",
        ),
        ("steps.csv", lambda: steps(10_001), "10,000 rows"),
    ],
)
def test_past_a_limit(write, name, make, reason):
    with pytest.raises(ulna.UlnaError, match=reason):
        read(write(name, make()))


def lines_run(work):
    """A measure of work that, unlike time, is the same on every machine."""
    count, before = 0, sys.gettrace()

    def trace(*_):
        nonlocal count
        count += 1
        return trace

    sys.settrace(trace)
    try:
        work()
    finally:
        sys.settrace(before)
    return count


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("chain.urdf", urdf),
        ("star.urdf", lambda count: urdf(count, parent=lambda k: min(k - 1, 1))),
        ("mimics.urdf", mimics),
        (
            "table.csv",
            lambda count: (
                "version: 1\nconvention: standard\na,alpha,d,theta\n1,0,0,q1\n"
                + "1,0,0,0\n" * count
            ),
        ),
        (
            "table.yaml",
            lambda count: (
                "version: 1\nconvention: standard\njoints:\n- {theta: q1}\n" + "- {a: 1}\n" * count
            ),
        ),
        ("steps.csv", steps),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_ten_times_the_input_is_about_ten_times_the_work(write, name, make):
    small, large = write(f"small/{name}", make(40)), write(f"large/{name}", make(400))
    read(small)  # imports are no part of it
    assert lines_run(lambda: read(large)) < 12 * lines_run(lambda: read(small))
