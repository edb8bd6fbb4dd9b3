"""The pose that the tool is meant to have. It moves only as it is commanded to."""

from __future__ import annotations

import numpy as np

from ulna.control.commands import Track
from ulna.geometry import rotation_from_vector, rotation_vector_of
from ulna.values import Array


class Reference:
    """`rate` is its velocity in the axes of `frame`, so that a steady command is a steady rate."""

    def __init__(self, pose: Array, twist: Array, centre: Array) -> None:
        self.p, self.R = pose[:3, 3].copy(), pose[:3, :3].copy()
        self.frame, self.rate, self._centre = "base", twist, centre

    def use_frame(self, frame: str) -> None:
        if frame != self.frame:
            twist, self.frame = self.in_base(self.rate), frame
            basis = np.array([self.in_base(unit) for unit in np.eye(6)]).T
            self.rate = np.linalg.lstsq(basis, twist, rcond=1e-9)[0]

    def in_base(self, rate: Array, ahead: float = 0.0) -> Array:
        """A rate as a twist in the base frame, where the reference will be in `ahead` seconds."""
        if self.frame == "base":
            return rate
        if self.frame == "tool":
            R = self.R @ rotation_from_vector(ahead * self.rate[3:]) if ahead else self.R
            return (rate.reshape(2, 3) @ R.T).ravel()
        p = self.p + ahead * self.in_base(self.rate)[:3] if ahead else self.p
        x, y, _ = p - self._centre
        radius, (out, _, up, *turn) = max(np.hypot(x, y), 1e-9), rate
        return np.array([out * x / radius - turn[2] * y, out * y / radius + turn[2] * x, up, *turn])

    def advance(self, rate: Array, dt: float) -> None:
        """Moves on while its rate changes evenly to this one."""
        move = dt * self.in_base(0.5 * (self.rate + rate), dt / 2)
        self.p, self.rate = self.p + move[:3], rate
        if move[3] or move[4] or move[5]:
            self.R = rotation_from_vector(move[3:]) @ self.R

    def error(self, pose: Array) -> Array:
        """The small motion from `pose` to here."""
        (_, b, c), (d, _, f), (g, h, _) = (self.R @ pose[:3, :3].T).tolist()
        x, y, z = (self.p - pose[:3, 3]).tolist()
        return np.array([x, y, z, (h - f) / 2, (c - g) / 2, (d - b) / 2])

    def place(self, pose: Array, error: Array) -> None:
        self.p, self.R = pose[:3, 3] + error[:3], rotation_from_vector(error[3:]) @ pose[:3, :3]

    def gap_to(self, target: Track) -> Array:
        turn = (
            np.zeros(3)
            if target.rotation is None
            else rotation_vector_of(target.rotation @ self.R.T)
        )
        return np.concatenate([target.position - self.p, turn])
