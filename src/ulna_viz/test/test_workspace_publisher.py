import numpy as np
import pytest
from visualization_msgs.msg import Marker, MarkerArray

from ros_harness import graph
from ulna_ros.node import LATCHED
from ulna_viz.workspace_publisher import WorkspacePublisher


def test_a_late_subscriber_gets_each_branch_and_the_boundary():
    settings = {"colour": "branch", "singular": True, "cells": 20, "frame_prefix": "left/"}
    with graph(WorkspacePublisher, robot="planar_2r", **settings) as client:
        received = client.record(MarkerArray, "workspace", LATCHED)
        client.wait("the workspace", lambda: received)
    clearing, *markers = received[0].markers
    assert clearing.action == Marker.DELETEALL
    assert [marker.ns for marker in markers] == ["elbow+", "elbow-", "singular"]
    for marker in markers:
        assert marker.header.frame_id == "left/base_link"
        assert len(marker.colors) == len(marker.points)
        assert max(np.hypot(p.x, p.y) for p in marker.points) == pytest.approx(2, abs=0.1)
