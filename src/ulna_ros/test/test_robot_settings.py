import math

import pytest
from numpy.testing import assert_allclose

import ulna
from ros_harness import graph
from ulna_ros.ik_server import IkServer
from ulna_ros.robot import ROBOT_SETTINGS, load_arm

DEFAULTS = {name: setting.default for name, setting in ROBOT_SETTINGS.items()}
XACRO = """<robot name="stick" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="offset" default="0 0 0"/>
  <link name="a"/><link name="b"/>
  <joint name="j" type="continuous">
    <parent link="a"/><child link="b"/><origin xyz="$(arg offset)"/>
  </joint>
</robot>"""


def test_xacro_arguments_and_a_tool(tmp_path):
    path = tmp_path / "stick.urdf.xacro"
    path.write_text(XACRO)
    settings = {"robot": str(path), "xacro_args": "offset:='1 2 3'", "tool": "0 0 0.5"}
    assert_allclose(load_arm(DEFAULTS | settings).fk([0.0])[:3, 3], [1, 2, 3.5])


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"tool": "0, 0, 1"}, "tool must be 3 or 6 numbers"),
        ({"xacro_args": "a=1"}, "expected name:=value, not 'a=1'"),
        ({"xacro_args": "a:='1"}, "xacro_args"),
    ],
)
def test_bad_settings_are_named(settings, reason):
    with pytest.raises(ulna.InputError, match=reason):
        load_arm(DEFAULTS | settings)


@pytest.mark.parametrize(("name", "value"), [("solver", "magic"), ("max_age", math.nan)])
def test_a_node_refuses_a_bad_parameter(name, value):
    with pytest.raises(ulna.InputError, match=f"{name} must be"), graph(IkServer, **{name: value}):
        pass


def test_a_node_takes_soft_limits_as_a_bool(tmp_path):
    limits = '<limit lower="-2" upper="2"/><safety_controller soft_upper_limit="1"/></joint>'
    path = tmp_path / "stick.urdf.xacro"
    path.write_text(XACRO.replace("continuous", "revolute").replace("</joint>", limits))
    with graph(IkServer, robot=str(path), soft_limits=False) as client:
        (server,) = (node for node in client.executor.get_nodes() if isinstance(node, IkServer))
        assert server.arm.upper[0] == 2
