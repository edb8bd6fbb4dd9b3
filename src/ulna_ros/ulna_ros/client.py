"""A blocking client of Ulna's nodes, for scripts. It spins only while it waits."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future

from ulna_interfaces.action import MoveTo, SolveIK
from ulna_ros.node import BURSTS

ACTIONS = {SolveIK.Goal: (SolveIK, "solve_ik"), MoveTo.Goal: (MoveTo, "move_to")}


class Client(Node):
    """A node for scripts, whose calls return only when they have their answer.

    Args:
        namespace: The bring-up's namespace.
        patience: The seconds after which any wait raises TimeoutError.
        check: Is called again and again during each wait, and may raise to end it.
    """

    def __init__(
        self,
        namespace: str = "",
        patience: float = 30.0,
        check: Callable[[], object] = lambda: None,
    ) -> None:
        super().__init__("ulna_client", namespace=namespace, start_parameter_services=False)
        self.patience = patience
        self._check = check
        self._service_clients: dict[str, Any] = {}
        self._actions: dict[type, ActionClient] = {}
        self._spinner = SingleThreadedExecutor()  # A node holds its executor only weakly.
        self._spinner.add_node(self)

    def destroy_node(self) -> None:
        """Destroys the node, its executor and its action clients."""
        self._spinner.shutdown()
        for action in self._actions.values():
            action.destroy()
        super().destroy_node()

    def wait(self, what: str, condition: Callable[[], object]) -> None:
        """Spins until `condition` is true. `what` names it in the TimeoutError."""
        # spin_until_future_complete would get slower with each call.
        deadline = time.monotonic() + self.patience
        while not condition():
            self._check()
            if time.monotonic() > deadline:
                raise TimeoutError(f"waited {self.patience:g} s for {what}")
            self._spinner.spin_once(timeout_sec=0.02)

    def catch_up(self) -> None:
        """Takes in a few of the messages that are waiting, without waiting for more."""
        for _ in range(4):
            self._spinner.spin_once(timeout_sec=0)

    def outcome(self, what: str, future: Future) -> Any:
        """Waits for a future, and returns its result."""
        self.wait(what, future.done)
        return future.result()

    def record(self, message_type: type, topic: str, qos: QoSProfile | int = 100) -> list[Any]:
        """Subscribes to a topic, and returns a list that grows with its messages."""
        messages: list[Any] = []
        self.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def connect(
        self, message_type: type, topic: str, qos: QoSProfile | int = 10, subscribers: int = 1
    ) -> Any:
        """Returns a publisher that has found its subscribers, so that no message is lost."""
        publisher = self.create_publisher(message_type, topic, qos)
        self.wait(f"{topic} to be heard", lambda: publisher.get_subscription_count() >= subscribers)
        return publisher

    def call(self, service_type: type, name: str, request: Any) -> Any:
        """Calls a service once it has been found, and returns its response."""
        if (client := self._service_clients.get(name)) is None:
            client = self._service_clients[name] = self.create_client(service_type, name)
            self.wait(f"the service {name}", client.service_is_ready)
        return self.outcome(f"an answer from {name}", client.call_async(request))

    def action_for(self, goal: Any) -> ActionClient:
        """Returns the client of the action that takes this goal, once its server is found."""
        action_type, name = ACTIONS[type(goal)]
        if (action := self._actions.get(action_type)) is None:
            action = self._actions[action_type] = ActionClient(self, action_type, name, **BURSTS)
            self.wait(f"the action {name}", action.server_is_ready)
        return action

    def send(self, goal: Any, on_feedback: Callable[[Any], None] | None = None) -> Any:
        """Starts a SolveIK or a MoveTo goal, and returns its handle."""
        accepted = self.action_for(goal).send_goal_async(goal, feedback_callback=on_feedback)
        return self.outcome(f"{ACTIONS[type(goal)][1]} to accept a goal", accepted)

    def solve(self, goal: Any) -> Any:
        """Sends a SolveIK or a MoveTo goal, and returns its result."""
        return self.outcome("the result of a goal", self.send(goal).get_result_async()).result
