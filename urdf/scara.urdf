<?xml version="1.0"?>
<!-- A desktop arm of two hobby servos. -->
<robot name="scara">
  <link name="base_link"/>
  <link name="link1"/>
  <link name="link2"/>
  <link name="tool0"/>

  <joint name="joint1" type="revolute">
    <parent link="base_link"/>
    <child link="link1"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="0" upper="3.141592653589793" velocity="3" jerk="240" effort="0.18"/>
  </joint>

  <joint name="joint2" type="revolute">
    <parent link="link1"/>
    <child link="link2"/>
    <origin xyz="0.059 0 0.047"/>
    <axis xyz="0 0 1"/>
    <limit lower="0" upper="3.141592653589793" velocity="3" jerk="240" effort="0.18"/>
  </joint>

  <joint name="tool0_joint" type="fixed">
    <parent link="link2"/>
    <child link="tool0"/>
    <origin xyz="0.06 0 0.054"/>
  </joint>
</robot>
