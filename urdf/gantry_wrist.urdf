<?xml version="1.0"?>
<!-- An x-y-z stage, then a z-y-z wrist with a tool offset. -->
<robot name="gantry_wrist">
  <link name="base_link"/>
  <link name="bridge"/>
  <link name="carriage"/>
  <link name="quill"/>
  <link name="wrist1_link"/>
  <link name="wrist2_link"/>
  <link name="wrist3_link"/>
  <link name="tool0"/>

  <joint name="x" type="prismatic">
    <parent link="base_link"/>
    <child link="bridge"/>
    <origin xyz="0 0 0.8"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.5" upper="0.5" velocity="0.5" jerk="40" effort="200"/>
  </joint>

  <joint name="y" type="prismatic">
    <parent link="bridge"/>
    <child link="carriage"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.4" upper="0.4" velocity="0.5" jerk="40" effort="200"/>
  </joint>

  <joint name="z" type="prismatic">
    <parent link="carriage"/>
    <child link="quill"/>
    <origin xyz="0 0 -0.1"/>
    <axis xyz="0 0 1"/>
    <limit lower="-0.5" upper="0" velocity="0.5" jerk="40" effort="200"/>
  </joint>

  <joint name="wrist1" type="revolute">
    <parent link="quill"/>
    <child link="wrist1_link"/>
    <origin xyz="0 0 -0.05"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.141592653589793" upper="3.141592653589793" velocity="2" jerk="160" effort="20"/>
  </joint>

  <joint name="wrist2" type="revolute">
    <parent link="wrist1_link"/>
    <child link="wrist2_link"/>
    <origin xyz="0 0 -0.05"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.1" upper="2.1" velocity="2" jerk="160" effort="20"/>
  </joint>

  <joint name="wrist3" type="revolute">
    <parent link="wrist2_link"/>
    <child link="wrist3_link"/>
    <origin xyz="0 0 -0.06"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.141592653589793" upper="3.141592653589793" velocity="2" jerk="160" effort="20"/>
  </joint>

  <joint name="tool0_joint" type="fixed">
    <parent link="wrist3_link"/>
    <child link="tool0"/>
    <origin xyz="0 0 -0.06" rpy="3.141592653589793 0 0"/>
  </joint>
</robot>
