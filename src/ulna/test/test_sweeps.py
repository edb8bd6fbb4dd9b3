"""A motion that is proved clear for a range of openings is clear at each of them."""

import numpy as np
import pytest

import ulna
from judges import real_file
from ulna.collision.sweeps import swept_collision


@pytest.mark.parametrize(
    ("source", "joint", "link"),
    [("panda.urdf", "panda_finger_joint1", "panda_rightfinger"), ("so101", "gripper", None)],
)
def test_it_agrees_with_dense_sampling(source, joint, link):
    """The Panda's fingers slide, and one mimics the other. The SO-101's jaw turns."""
    arm = ulna.load(real_file(source), "panda_link0", "panda_link8") if link else ulna.load(source)
    link, limits = link or arm.model.joints[joint].child, arm.model.limits(joint)
    rng, verdicts = np.random.default_rng(0), []
    while len(verdicts) < 60:
        start = rng.uniform(arm.lower, arm.upper)
        rows = np.array([start, start + rng.normal(0, 0.05, arm.dof)])
        low, high = np.sort(rng.uniform(limits.lower, limits.upper, 2))
        named = dict(zip(arm.joint_names, rows.mean(axis=0), strict=True)) | {joint: high}
        place = arm.fk(named, link)[:3, 3] + rng.normal(0, 0.03, 3)
        arm.collider.set_obstacles({"bead": ulna.Obstacle("sphere", 0.0005, place)})
        checker, path = arm.collider.checker(), np.linspace(*rows, 200)
        if not checker.with_joints({joint: low}).keeping(0.002, 1).are_clear(path).all():
            continue  # so that whatever touches does so for the opening

        def is_clear(margin, checker=checker, path=path, openings=np.linspace(low, high, 100)):  # noqa: B008
            wide = checker.keeping(margin, 1)
            return all(wide.with_joints({joint: x}).are_clear(path).all() for x in openings)

        hit = swept_collision(checker, arm.joint_names, rows, {joint: (high, low)}, lambda: None)
        assert not is_clear(0.001) if hit else is_clear(0.0)
        verdicts.append(bool(hit))
    assert 2 <= sum(verdicts) <= 55
