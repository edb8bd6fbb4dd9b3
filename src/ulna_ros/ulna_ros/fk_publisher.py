"""The fk_publisher node: joint states in, the tool's pose and the robot's frames out."""

from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, TransformStamped, TwistStamped
from rclpy.executors import Executor
from rclpy.serialization import serialize_message
from std_msgs.msg import Float64, Header, String
from tf2_msgs.msg import TFMessage

import ulna
from ulna.geometry import Array
from ulna_interfaces.srv import GetFK
from ulna_ros.cdr import restamped_transforms
from ulna_ros.conversions import (
    pose_message,
    positions_of,
    seconds_of,
    transform_message,
    twist_message,
)
from ulna_ros.idle_timer import IdleTimerExecutor
from ulna_ros.node import LATCHED, run
from ulna_ros.on_demand import Sample
from ulna_ros.scene_node import SceneNode


class FkPublisher(SceneNode):
    """The node that turns joint states into the tool's pose and the robot's frames on TF."""

    batch_period = 0.0  # it answers each joint state at once

    def __init__(self, **options: Any) -> None:
        super().__init__("fk_publisher", **options)
        self._poses = self.create_publisher(PoseStamped, "tool_pose", 10)
        self._twists = self.create_publisher(TwistStamped, "tool_twist", 10)
        self._manipulability = self.create_publisher(Float64, "manipulability", 10)
        self._unsent_stamp: Time | None = None
        self._tf_timer: Any = None
        self._frames, self._frames_at = b"", dict[str, float]()
        self.create_service(GetFK, "get_fk", self._get_fk)

        model = self.arm.model
        if self.parameter("publish_description", True, "Whether to publish robot_description."):
            description = String(data=model.to_urdf(absolute_meshes=True))
            self.create_publisher(String, "robot_description", LATCHED).publish(description)

        tf_rate = self.parameter("tf_rate", 30.0, "The most /tf messages a second.", (1.0, 1000.0))
        if self.parameter("publish_tf", True, "Whether to publish /tf and /tf_static."):
            now = self.get_clock().now().to_msg()
            fixed = [
                self._transform(j, j.origin, now) for j in model.joints.values() if not j.moves
            ]
            static = self.create_publisher(TFMessage, "/tf_static", LATCHED)
            static.publish(TFMessage(transforms=fixed))
            self._tf = self.create_publisher(TFMessage, "/tf", 100)
            self._tf_timer = self.create_timer(1 / tf_rate, self._publish_tf)

    def make_executor(self) -> Executor:
        """Returns an executor that publishes /tf cheaply while nobody listens for the tool."""
        if self.uses_sim_time or not self._tf_timer:
            return super().make_executor()
        return IdleTimerExecutor(self._tf_timer, lambda: not self.reader.awake)

    def needs_each_state(self) -> bool:
        """Tells whether anyone listens to a topic that answers each joint state."""
        answers = self._poses, self._twists, self._manipulability
        return any(publisher.get_subscription_count() for publisher in answers)

    def measured(self, sample: Sample, joints: set[str]) -> None:
        """Publishes the tool's pose, twist and manipulability, to whoever listens."""
        stamp = sample.message.header.stamp
        if not seconds_of(stamp):
            stamp = self.get_clock().now().to_msg()
        if joints:
            self._unsent_stamp = stamp
        names = set(self.arm.joint_names)
        if joints & names and names <= self.scene.positions.keys() and self.needs_each_state():
            self._publish_tool(self._header(self.arm.base, stamp))

    def _publish_tool(self, header: Header) -> None:
        q = self.scene.configuration({})
        if self._poses.get_subscription_count():
            self._poses.publish(PoseStamped(header=header, pose=pose_message(self.arm.fk(q))))
        if self._manipulability.get_subscription_count():
            self._manipulability.publish(Float64(data=float(self.arm.manipulability(q))))
        velocities = np.array([self.scene.velocities[name] for name in self.arm.joint_names])
        if self._twists.get_subscription_count() and np.isfinite(velocities).all():
            twist = twist_message(self.arm.jacobian(q) @ velocities)
            self._twists.publish(TwistStamped(header=header, twist=twist))

    def _publish_tf(self) -> None:
        self.reader.catch_up()
        stamp, self._unsent_stamp = self._unsent_stamp, None
        if stamp is None:
            return
        model, measured = self.arm.model, self.scene.positions
        if measured != self._frames_at:
            self._frames_at = dict(measured)
            transforms = [
                self._transform(model.joints[name], model.joints[name].transform(position), stamp)
                for name, position in model.with_mimics(measured).items()
                if model.drive(name).leader in measured
            ]
            self._frames = serialize_message(TFMessage(transforms=transforms))
        self._tf.publish(restamped_transforms(self._frames, stamp.sec, stamp.nanosec))

    def _get_fk(self, request: GetFK.Request, response: GetFK.Response) -> GetFK.Response:
        self.reader.catch_up()
        try:
            pose = self.scene.link_pose(request.link or self.arm.tip, positions_of(request.joints))
        except ulna.UlnaError as error:
            response.message = str(error)
        else:
            header = self._header(self.arm.base, self.get_clock().now().to_msg())
            response.pose = PoseStamped(header=header, pose=pose_message(pose))
            response.success = True
        return response

    def _transform(self, joint: ulna.Joint, pose: Array, stamp: Time) -> TransformStamped:
        return TransformStamped(
            header=self._header(joint.parent, stamp),
            child_frame_id=self.scene.prefix + joint.child,
            transform=transform_message(pose),
        )

    def _header(self, link: str, stamp: Time) -> Header:
        return Header(stamp=stamp, frame_id=self.scene.prefix + link)


def main() -> int:
    """Runs the node, and returns its process's exit status."""
    return run(FkPublisher)
