"""Jog the arm of a bring-up from the keyboard. It needs only velocity_controller."""

import sys
from collections.abc import Sequence

import rclpy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

import ulna
from ulna.robot.keyboard import KeyboardJog
from ulna_interfaces.msg import VelocityStatus
from ulna_ros.client import Client
from ulna_ros.jog_messages import JOG_TOPICS, jog_message
from ulna_ros.node import LATCHED, NEWEST


class TopicControls:
    """The keyboard's `Controls`, over velocity_controller's topics."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._statuses = client.record(VelocityStatus, "velocity_status", LATCHED)
        self._jogs = {name: client.create_publisher(k, name, 1) for name, k in JOG_TOPICS.items()}
        client.wait("velocity_controller; is the arm up?", lambda: self._statuses)
        self._gripper = ""
        client.create_subscription(JointState, "joint_states", self._find_gripper, NEWEST)

    def joints(self) -> tuple[Sequence[str], str]:
        """Returns the names of the arm's joints, and that of its gripper or an empty text."""
        return self._statuses[-1].joint_names, self._gripper

    def jog(self, command: ulna.Twist | dict[str, float]) -> None:
        """Publishes a twist, or velocities by joint name."""
        topic, message = jog_message(command, self._statuses[-1].tool_frame)
        self._jogs[topic].publish(message)

    def switch(self, action: str) -> str:
        """Calls the service "stop" or "enable", and returns its message."""
        return str(self._client.call(Trigger, action, Trigger.Request()).message)

    def hindrance(self) -> str:
        """Returns the controller's words on what holds the arm back, if anything does."""
        self._client.catch_up()
        del self._statuses[:-1]
        status = self._statuses[-1]
        return str(status.message or f"{status.limit.replace('_', ' ')} {status.joint}")

    def _find_gripper(self, state: JointState) -> None:
        """It is the first joint that is not the arm's."""
        others = [name for name in state.name if name not in self._statuses[-1].joint_names]
        self._gripper = self._gripper or "".join(others[:1])


def main() -> int:
    """Jogs the arm until the user quits, and returns the exit status."""
    if not sys.stdin.isatty():
        print("jog reads the keyboard, so it needs a terminal", file=sys.stderr)
        return 2
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        KeyboardJog(TopicControls(Client(patience=10.0))).run()
    except TimeoutError as error:
        print(f"jog: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        pass
    finally:
        rclpy.try_shutdown()
    return 0


if __name__ == "__main__":
    sys.exit(main())
