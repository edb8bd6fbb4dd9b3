"""Small URDFs for tests, and what loading one warns of."""

import warnings

import ulna

LIMIT = '<limit lower="-1" upper="1" velocity="2" effort="3"/>'


def joint(name, parent, child, inside=LIMIT, kind="revolute"):
    return f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>{inside}</joint>'


def fixed(parent, child, xyz="0 0 0"):
    return joint(f"{child}_mount", parent, child, f'<origin xyz="{xyz}"/>', "fixed")


def limit(lower, upper, more=""):
    return f'<limit lower="{lower}" upper="{upper}" velocity="2" effort="3" {more}/>'


def robot(*joints, links="abc", version=None):
    """The first joint is on line 3."""
    head = f'<robot name="r" version="{version}">' if version else '<robot name="r">'
    return "\n".join([head, "".join(f'<link name="{n}"/>' for n in links), *joints, "</robot>"])


def load_with_warnings(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        arm = ulna.load(*arguments, **options)
    return arm, [str(w.message) for w in caught if w.category is ulna.DescriptionWarning]


def load_quietly(*arguments, **options):
    arm, doubts = load_with_warnings(*arguments, **options)
    assert doubts == []
    return arm
