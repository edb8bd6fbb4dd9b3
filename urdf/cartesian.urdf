<?xml version="1.0"?>
<!-- Three prismatic joints along x, y and z. -->
<robot name="cartesian">
  <link name="base_link"/>
  <link name="bridge"/>
  <link name="carriage"/>
  <link name="quill"/>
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

  <joint name="tool0_joint" type="fixed">
    <parent link="quill"/>
    <child link="tool0"/>
    <origin xyz="0 0 -0.1"/>
  </joint>
</robot>
