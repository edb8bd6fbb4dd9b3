"""A pendant on a simulated arm, on a fake clock."""

import numpy as np

import fake_time
import ulna
from judges import REAL_ARMS, real_arm
from ulna import geometry
from ulna.pendant.drive import LocalDrive
from ulna.pendant.pendant import PERIOD, Pendant

WALL = ulna.Obstacle("box", (0.1, 0.01, 0.1), (0.38, -0.15, 0.22))


class Bench:
    """`period` gives the seconds to each next tick of the pendant. The arm's own go on meanwhile."""

    def __init__(self, name, follow=None, **options):
        arm = real_arm(name) if name in REAL_ARMS else name
        if name in REAL_ARMS:  # a copy, with a world of its own
            arm = arm.rebuilt(arm.model)
        self.robot = fake_time.connect(arm, start_bent=True, **options)
        self.pendant = Pendant(LocalDrive.of(self.robot), follow)
        self.arm, self.ghost = self.robot.arm, self.pendant.target.ghost
        self.servos = self.robot.clock._bridge._link.driver
        self.period, self.states = lambda: PERIOD, []
        self.run(0.1)

    @property
    def q(self):
        return self.robot.q

    @property
    def state(self):
        return self.pendant.condition.state

    @property
    def note(self):
        return self.pendant.note.text

    def run(self, seconds):
        end = self.robot.clock.now() + seconds
        while self.robot.clock.now() < end:
            self.robot.clock.sleep(self.period())
            self.pendant.tick()
            self.states.append(self.state)

    def settle(self):
        """Runs until nothing moves or is about to. Returns the arm's joints on the way."""
        since = self.robot.clock.now()
        for _ in range(300):
            self.run(0.2)
            if self.state != "moving" and not self.robot.status.moving:
                return fake_time.logged(self.robot, since)[1][:, : self.arm.dof]
        raise AssertionError("the arm never came to rest")

    def set_joints(self, **degrees):
        by_name = dict(zip(self.arm.joint_names, self.ghost.q, strict=True))
        wanted = by_name | {name: np.radians(x) for name, x in degrees.items()}
        self.pendant.put_joints(self.arm.configuration(wanted))

    def drag(self, shift, count=10, let_go=True):
        start = self.ghost.target
        self.pendant.grab()
        for share in np.linspace(0, 1, count + 1):
            self.pendant.drag(geometry.pose(share * np.array(shift)) @ start)
            self.run(PERIOD)
        if let_go:
            self.pendant.let_go()

    def go(self, q):
        self.robot.move(ulna.JointMove(q), speed_scale=1.0)
        self.run(0.5)


def off_line(points):
    """The furthest that any point is from the straight line through the first and the last."""
    along = (points[-1] - points[0]) / np.linalg.norm(points[-1] - points[0])
    return np.linalg.norm(np.cross(points - points[0], along), axis=1).max()


def assert_still(bench):
    assert not np.ptp(bench.settle(), axis=0).any()
