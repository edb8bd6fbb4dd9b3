"""Forward kinematics of a whole tree: many links at once, whichever joints move them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ulna.kinematics.forward import Kinematics
from ulna.values import Array, ArrayLike


class LinkTree:
    """Places `links` of an arm's model, such as a gripper's fingers, that q alone may not place."""

    def __init__(self, arm: Kinematics, links: Sequence[str]) -> None:
        self.arm, self.links = arm, tuple(links)
        own = (*arm.joint_names, *arm.passive_joints)
        ends = [*links, *(arm.model.joints[name].child for name in own)]
        self._tree = tree = Kinematics(arm.model, arm.base, ends)
        self._driven = np.array([tree.index(name) for name in arm.joint_names], int)
        self._passive = np.array([tree.index(name) for name in arm.passive_joints], int)
        self._others = {name: j for j, name in enumerate(tree.joint_names) if name not in own}

    def poses(self, q: Array, others: Mapping[str, ArrayLike]) -> Array:
        """Each link's pose in the base frame: (links, 4, 4), or (links, N, 4, 4) for (N, n).

        `others` gives joints that are not the arm's, with one position each or N. Those that it
        leaves out stand at home.
        """
        tree = self._tree
        x = np.empty((*q.shape[:-1], tree.dof))
        x[...] = tree.home
        for name in others.keys() & self._others.keys():
            x[..., self._others[name]] = others[name]
        x[..., self._driven] = q
        x[..., self._passive] = self.arm.passive_q(q)
        return np.array([tree.fk(x, link) for link in self.links])
