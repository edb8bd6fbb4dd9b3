"""A springy surface and a force sensor, which share no code with Ulna's force control."""

import numpy as np

BIAS = np.array([3.0, -7.0, 11.0, 0.2, -0.1, 0.3])
TOOL_MASS, TOOL_CENTRE = 0.8, (0.01, 0.0, 0.04)


class Wall:
    """A plane `gap` below a point, which rises along y by `tilt` degrees.

    `stiffness` may be a function of the tool's place. `forces` logs the true normal force.
    """

    def __init__(self, below, stiffness, gap=0.004, tilt=0.0, noise=0.05, friction=0.3):
        self.point = np.array(below) - (0, 0, gap)
        self.normal = np.array([0, -np.sin(np.radians(tilt)), np.cos(np.radians(tilt))])
        self.stiffness, self.noise, self.friction = stiffness, noise, friction
        self.rng, self.forces, self.places = np.random.default_rng(0), [], []
        self._anchor = None  # friction is a spring that slips

    def reading(self, tip, sensor):
        """What a sensor with the pose `sensor` reads, while the tool's point is at `tip`."""
        k = self.stiffness(tip) if callable(self.stiffness) else self.stiffness
        pushed = k * max((self.point - tip) @ self.normal, 0.0)
        drag = (self._anchor if pushed and self._anchor is not None else tip) - tip
        drag = 5e3 * (drag - (drag @ self.normal) * self.normal)
        drag *= min(1, self.friction * pushed / (np.linalg.norm(drag) + 1e-12))
        self._anchor = tip + drag / 5e3
        self.forces.append(pushed)
        self.places.append(tip)

        R, origin = sensor[:3, :3], sensor[:3, 3]
        contact, weight = pushed * self.normal + drag, np.array([0, 0, -9.81 * TOOL_MASS])
        moment = np.cross(tip - origin, contact) + np.cross(R @ TOOL_CENTRE, weight)
        noise = self.rng.normal(0, self.noise, 6) * (1, 1, 1, 0.05, 0.05, 0.05)
        return np.concatenate([R.T @ (contact + weight), R.T @ moment]) + BIAS + noise

    def wipe(self):
        """The forces and the places from the moment that the tool begins to slide."""
        forces, places = np.array(self.forces), np.array(self.places)
        first = (np.abs(places[:, 1] - places[0, 1]) > 1e-4).argmax()
        return forces[first:], places[first:]

    def has_bounced(self):
        touching = np.array(self.forces) > 0
        return not touching[touching.argmax() :].all()
