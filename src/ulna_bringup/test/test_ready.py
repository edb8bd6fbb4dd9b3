"""What a bring-up says once its nodes have started."""

import queue
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

import ros_harness  # noqa: F401 (no display, so no RViz)
import ulna
from test_released_ros import launch_actions  # noqa: F401 (a fixture)
from ulna_bringup.plan import plan_nodes, with_defaults
from ulna_bringup.ready import announce_when_ready, ready_message
from ulna_ros.start_board import START_BOARD, post_failure, post_ready

LAUNCH_FILE = Path(__file__).parents[3] / "launch" / "arm.launch.py"


def test_it_waits_for_the_last_node_and_gives_the_address_that_was_really_taken(monkeypatch):
    nodes, said = plan_nodes({"web": "true"}), queue.Queue()
    monkeypatch.setenv(START_BOARD, nodes[0].environment[START_BOARD])
    announce_when_ready(nodes, said.put)
    for node in nodes[:-1]:
        post_ready(node.executable)
    with pytest.raises(queue.Empty):
        said.get(timeout=0.3)
    post_ready("web_viewer", "http://127.0.0.1:8083")
    message = said.get(timeout=30)
    assert message.startswith("Ready: puma560") and "http://127.0.0.1:8083" in message


@pytest.mark.parametrize(
    ("arguments", "environment", "has", "lacks"),
    [
        ({}, {}, ["simulated", "python3 -m ulna_ros.jog\n", "connect()", "web:=true"], "enable"),
        ({"namespace": "left"}, {}, ["__ns:=/left", "connect('/left')"], "with-ros"),
        ({"enable": "false"}, {"ULNA_ROS": "wheels"}, ["enable", "scripts/with-ros"], "driver"),
        ({"robot": "so101", "backend": "feetech"}, {}, ["feetech servos", "enable"], "simulated"),
        ({"backend": "external"}, {}, ["driver must be running", "enable"], "simulated"),
    ],
)
def test_what_it_suggests_fits_the_bringup(arguments, environment, has, lacks):
    message = ready_message(plan_nodes(arguments), "", environment)
    assert all(words in message for words in has) and lacks not in message


def test_each_reason_is_posted_once_and_a_lone_node_always_gives_its_own(monkeypatch, tmp_path):
    assert [post_failure("a"), post_failure("a")] == [True, True]
    monkeypatch.setenv(START_BOARD, str(tmp_path))
    assert [post_failure(reason) for reason in "aabb"] == [True, False, True, False]
    monkeypatch.setenv(START_BOARD, str(tmp_path / "gone"))
    assert [post_failure("a"), post_failure("a")] == [True, True]


def test_a_launch_file_refuses_a_bad_robot_before_any_node_and_says_when_it_is_ready(
    launch_actions,  # noqa: F811
    monkeypatch,
):
    """This is the wiring alone. test_bringup_commands.py runs `ros2 launch` where there is one."""
    runpy.run_path(str(LAUNCH_FILE))["generate_launch_description"]()
    start = launch_actions.OpaqueFunction.call_args.kwargs["function"]
    node, said = sys.modules["launch_ros.actions"].Node, queue.Queue()
    sys.modules["launch"].logging.get_logger.return_value.info = said.put
    monkeypatch.setattr(sys.modules["ulna_bringup.launching"], "Reaper", mock.Mock())
    with pytest.raises(ulna.UlnaError, match="unknown link '7'"):
        start(SimpleNamespace(launch_configurations=with_defaults({"tip": "7"})))
    assert not node.called

    start(SimpleNamespace(launch_configurations=with_defaults({})))
    for call in node.call_args_list:
        monkeypatch.setenv(START_BOARD, call.kwargs["additional_env"][START_BOARD])
        post_ready(call.kwargs["executable"])
    assert said.get(timeout=30).startswith("Ready: ")
