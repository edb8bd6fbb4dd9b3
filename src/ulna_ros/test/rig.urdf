<?xml version="1.0"?>
<!-- A continuous joint, a mimic joint in the chain, a finger off it, and a mesh that is missing. -->
<robot name="rig">
  <link name="floor"/>
  <link name="base">
    <visual><geometry><mesh filename="package://no_such_package/base.stl"/></geometry></visual>
  </link>
  <link name="turret"/>
  <link name="upper_arm"/>
  <link name="forearm"/>
  <link name="tool"/>
  <link name="finger"/>
  <joint name="mount" type="fixed">
    <parent link="floor"/><child link="base"/><origin xyz="0 0 0.5"/>
  </joint>
  <joint name="turn" type="continuous">
    <parent link="base"/><child link="turret"/><axis xyz="0 0 1"/>
  </joint>
  <joint name="lift" type="revolute">
    <parent link="turret"/><child link="upper_arm"/><origin xyz="0 0 0.1"/><axis xyz="0 1 0"/>
    <limit lower="-1" upper="1" velocity="2" effort="1"/>
  </joint>
  <joint name="level" type="revolute">
    <parent link="upper_arm"/><child link="forearm"/><origin xyz="0.3 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-1" upper="1" velocity="2" effort="1"/>
    <mimic joint="lift" multiplier="-1"/>
  </joint>
  <joint name="flange" type="fixed">
    <parent link="forearm"/><child link="tool"/><origin xyz="0.2 0 0"/>
  </joint>
  <joint name="grip" type="prismatic">
    <parent link="tool"/><child link="finger"/><axis xyz="0 1 0"/>
    <limit lower="0" upper="0.04" velocity="0.1" effort="1"/>
  </joint>
</robot>
