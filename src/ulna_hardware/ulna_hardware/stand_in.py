"""What servo_bridge is where another program's controller drives the joints."""

from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from ulna.execution.external import ExternalArm
from ulna.execution.joints import MeasuredJoints
from ulna_ros.cdr import joints_named
from ulna_ros.controller_finder import COPIES, HISTORY_SPACING, LOOK_PERIOD, ControllerFinder
from ulna_ros.conversions import overheard, seconds_of
from ulna_ros.fast_topics import BATCH_PERIOD
from ulna_ros.node import ArmNode
from ulna_ros.on_demand import OnDemandReader, Sample, StateTopic


class StandIn(ExternalArm):
    """An `ExternalArm` on a node's topics. It has all that it needs to brake, and no more."""

    def __init__(self, node: ArmNode) -> None:
        joints = MeasuredJoints(node.arm, clock=node.now)
        self._finder = ControllerFinder(node, joints, node.motion_defaults(), "", self._hear_news)
        super().__init__(node.get_name(), joints, self._finder.controllers)
        for topic in ("joint_trajectory", COPIES):
            node.create_subscription(JointTrajectory, topic, self._hear_trajectory, 100)
        self._reader = OnDemandReader(node, lambda: self.busy)
        states = StateTopic(
            node, JointState, "joint_states", self._hear_joints, joints_named, BATCH_PERIOD
        )
        self._reader.add(states).spacing = HISTORY_SPACING
        node.create_timer(LOOK_PERIOD, self._finder.look)

    def stop(self) -> None:
        """Brakes the arm from where it is now, even if it was at rest when it was last read."""
        self._reader.wake()
        super().stop()

    def _hear_joints(self, samples: list[Sample]) -> None:
        for sample in samples:
            state, stamp = sample.message, seconds_of(sample.message.header.stamp)
            self.measure(state.name, state.position, state.velocity, stamp, sample.age)
            if sample.arrival is not None:  # it is one step of the arm's recent history
                self._finder.controllers.update()
        self._finder.read_states()
        self.update()

    def _hear_trajectory(self, message: JointTrajectory) -> None:
        self._reader.wake()
        self.overhear(*overheard(message))

    def _hear_news(self) -> None:
        self._reader.catch_up()
        self.update()
        if self.busy:
            self._reader.wake()
