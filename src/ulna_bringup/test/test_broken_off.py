"""The nodes believe that a move is running, and the bridge is not running it."""

import numpy as np
import pytest
from rclpy.parameter import Parameter

from motion_rig import rig, twist
from ulna_hardware.bridge import Bridge
from ulna_hardware.servo_bridge import ServoBridge


@pytest.mark.parametrize("then", ["nothing", "cancel", "jog"])
def test_a_bridge_that_is_back_at_once_is_not_hurried_along_the_old_move(then, tmp_path):
    settings = {"robot": "scara", "memory": str(tmp_path / "memory")}
    # So patient that the move is still on when the new bridge is heard, however long that takes.
    with rig("scara", memory=settings["memory"], max_age=60.0) as arm:
        executor = arm.client.executor
        handle, result = arm.begin(arm.joint_goal([3, 1.5], speed_scale=0.1))
        (old,) = (node for node in executor.get_nodes() if isinstance(node, ServoBridge))
        executor.remove_node(old)
        old.destroy_node()
        left_at, count = np.fromfile(settings["memory"])[1:], len(arm.states)

        arm.pause(0.5)  # the plan runs on
        overrides = [Parameter(name, value=value) for name, value in settings.items()]
        new = ServoBridge(namespace=arm.client.get_namespace(), parameter_overrides=overrides)
        try:
            executor.add_node(new)
            if then == "cancel":
                handle.cancel_goal_async()
            if then == "jog":
                arm.stream(twist(-0.0002, 0, 0))
            assert not result().success
            arm.client.wait("the new bridge", lambda: len(arm.states) > count)
            arm.watch(30)
            arm.stream(None)
            arm.wait_for_rest()
            assert arm.q() == pytest.approx(left_at, abs=0.06 if then == "jog" else 0)
            if then == "nothing":
                assert (result().status, "restarted" in result().message) == ("disabled", True)
            arm.go([0.5, 1.5])
        finally:
            new.destroy_node()


def test_the_brake_of_a_move_that_never_arrived_moves_nothing(monkeypatch):
    follow = Bridge.follow

    def lose_one(*_, **__):
        monkeypatch.setattr(Bridge, "follow", follow)
        return True

    monkeypatch.setattr(Bridge, "follow", lose_one)
    with rig("scara") as arm:
        assert arm.client.solve(arm.joint_goal([3, 1.5], speed_scale=0.2)).status == "stalled"
        arm.wait_for_rest()
        assert not np.ptp(arm.q(0), axis=0).any()
        assert "not running" in arm.states[-1].message
        arm.go([0.5, 1.5])


def test_a_fellow_sender_or_a_recorder_is_not_taken_for_the_arm():
    with rig("scara") as arm:
        nodes = {node.get_name(): node for node in arm.client.executor.get_nodes()}
        server, bridge = nodes["motion_server"], nodes["servo_bridge"]
        arm.client.wait("the bridge", server.heard_by_the_arm)
        (ear,) = (s for s in bridge.subscriptions if s.topic_name.endswith("joint_trajectory"))
        bridge.destroy_subscription(ear)
        arm.client.wait("the bridge to be missed", lambda: not server.heard_by_the_arm())
        assert server.trajectories.get_subscription_count() > 1
