<?xml version="1.0"?>
<!-- A made-up six-joint arm with a parallel gripper, for the pick-and-place tutorial. Its joints are
     laid out and named like a UR's, but it describes no real robot. Its shapes need no mesh files. -->
<robot name="cobot" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <material name="grey"><color rgba="0.78 0.8 0.83 1"/></material>
  <material name="blue"><color rgba="0.16 0.45 0.75 1"/></material>
  <material name="dark"><color rgba="0.22 0.25 0.3 1"/></material>

  <!-- A shape that is both seen and checked for collisions. -->
  <xacro:macro name="solid" params="xyz rpy:='0 0 0' colour *shape">
    <visual>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><xacro:insert_block name="shape"/></geometry>
      <material name="${colour}"/>
    </visual>
    <collision>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><xacro:insert_block name="shape"/></geometry>
    </collision>
  </xacro:macro>

  <xacro:macro name="tube" params="xyz along radius length colour">
    <xacro:solid xyz="${xyz}" rpy="${pi / 2 * (along == 'y')} ${pi / 2 * (along == 'x')} 0" colour="${colour}">
      <cylinder radius="${radius}" length="${length}"/>
    </xacro:solid>
  </xacro:macro>

  <xacro:macro name="revolute" params="name parent child xyz axis">
    <joint name="${name}_joint" type="revolute">
      <parent link="${parent}"/><child link="${child}"/>
      <origin xyz="${xyz}"/><axis xyz="${axis}"/>
      <limit lower="${-2 * pi}" upper="${2 * pi}" velocity="3" effort="150"/>
    </joint>
  </xacro:macro>

  <link name="base_link">
    <xacro:tube xyz="0 0 0.04" along="z" radius="0.075" length="0.08" colour="dark"/>
  </link>
  <link name="shoulder">
    <xacro:tube xyz="0 0 0" along="z" radius="0.06" length="0.15" colour="blue"/>
  </link>
  <link name="upper_arm">
    <xacro:tube xyz="0 0 0" along="y" radius="0.06" length="0.14" colour="blue"/>
    <xacro:tube xyz="0.2 0 0" along="x" radius="0.042" length="0.4" colour="grey"/>
    <xacro:tube xyz="0.4 0 0" along="y" radius="0.055" length="0.12" colour="blue"/>
  </link>
  <link name="forearm">
    <xacro:tube xyz="0 0 0" along="y" radius="0.05" length="0.12" colour="blue"/>
    <xacro:tube xyz="0.19 0 0" along="x" radius="0.034" length="0.38" colour="grey"/>
    <xacro:tube xyz="0.38 0 0" along="y" radius="0.04" length="0.12" colour="blue"/>
  </link>
  <link name="wrist_1">
    <xacro:tube xyz="0 0 0" along="z" radius="0.04" length="0.11" colour="grey"/>
  </link>
  <link name="wrist_2">
    <xacro:tube xyz="0 0 0" along="y" radius="0.04" length="0.11" colour="blue"/>
  </link>
  <link name="hand">
    <xacro:tube xyz="0 -0.02 0" along="y" radius="0.032" length="0.04" colour="grey"/>
    <xacro:solid xyz="0 0.02 0" colour="dark"><box size="0.11 0.04 0.04"/></xacro:solid>
  </link>
  <link name="tool0"/>

  <xacro:revolute name="shoulder_pan" parent="base_link" child="shoulder" xyz="0 0 0.16" axis="0 0 1"/>
  <xacro:revolute name="shoulder_lift" parent="shoulder" child="upper_arm" xyz="0 0.13 0" axis="0 1 0"/>
  <xacro:revolute name="elbow" parent="upper_arm" child="forearm" xyz="0.4 -0.12 0" axis="0 1 0"/>
  <xacro:revolute name="wrist_1" parent="forearm" child="wrist_1" xyz="0.38 0.1 0" axis="0 1 0"/>
  <xacro:revolute name="wrist_2" parent="wrist_1" child="wrist_2" xyz="0 0 -0.095" axis="0 0 -1"/>
  <xacro:revolute name="wrist_3" parent="wrist_2" child="hand" xyz="0 0.095 0" axis="0 1 0"/>

  <!-- The tool's point is between the fingertips, and its z axis points out along the fingers. -->
  <joint name="tool0_joint" type="fixed">
    <parent link="hand"/><child link="tool0"/>
    <origin xyz="0 0.095 0" rpy="${-pi / 2} 0 0"/>
  </joint>

  <xacro:macro name="finger" params="name side">
    <link name="${name}_link">
      <xacro:solid xyz="${0.005 * side} 0.035 0" colour="dark"><box size="0.01 0.07 0.025"/></xacro:solid>
    </link>
    <joint name="${name}" type="prismatic">
      <parent link="hand"/><child link="${name}_link"/>
      <origin xyz="0 0.04 0"/><axis xyz="${side} 0 0"/>
      <limit lower="0" upper="0.04" velocity="0.05" effort="20"/>
      <xacro:if value="${side == -1}"><mimic joint="finger"/></xacro:if>
    </joint>
  </xacro:macro>
  <xacro:finger name="finger" side="1"/>
  <xacro:finger name="other_finger" side="-1"/>
</robot>
