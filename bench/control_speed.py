"""One step of velocity control, beside Pink's."""

from pathlib import Path

import numpy as np
import pink
import pinocchio as pin

from ik_peers import chain_file
from judges import Judge, real_arm
from method import Contender, race, report_ratio
from ulna.control.commands import Twist
from ulna.control.controller import VelocityController

DT = 0.01
START = {"UR5": [0.3, -1.2, 1.5, -1.0, -1.2, 0.2], "Panda": [0, -0.5, 0, -2.2, 0, 1.8, 0.8]}


def main() -> None:
    for name in START:
        compare(name)


def compare(name: str) -> None:
    """Both take the tool round the same 5 cm circle, within the joints' limits."""
    arm, q = real_arm(name), np.array(START[name])
    with chain_file(arm) as path:
        judge = Judge(Path(path).read_text(), arm)
    angles = np.linspace(0, 2 * np.pi, 628, endpoint=False)
    circle = 0.05 * np.c_[np.cos(angles) - 1, np.sin(angles), 0 * angles]
    twists = [Twist(step / DT) for step in np.roll(circle, -1, axis=0) - circle]
    poses = [pin.SE3(arm.fk(q)[:3, :3], arm.fk(q)[:3, 3] + point) for point in circle]

    controller = VelocityController(arm, q)
    configuration = pink.Configuration(judge.model, judge.data, q)
    task = pink.FrameTask(arm.tip, position_cost=1.0, orientation_cost=1.0)

    def pink_step(pose: object) -> None:
        task.set_target(pose)
        velocity = pink.solve_ik(configuration, [task], DT, solver="quadprog", damping=1e-8)
        configuration.integrate_inplace(velocity, DT)

    ours = Contender(lambda twist: controller.step(twist, DT), twists)
    times = race({"ours": ours, "Pink": Contender(pink_step, poses)}, rounds=9)
    report_ratio(name, times["ours"], times["Pink"], 1, f"Pink {times['Pink']:.0f} µs, ")
