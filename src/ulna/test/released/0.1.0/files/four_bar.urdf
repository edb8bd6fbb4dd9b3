<?xml version="1.0"?>
<!-- A crank and rocker, cut open where the coupler meets the rocker. -->
<robot name="four_bar">
  <link name="ground"/>
  <link name="crank_link"/>
  <link name="coupler_link"/>
  <link name="coupler_end"/>
  <link name="rocker_link"/>
  <link name="rocker_end"/>

  <joint name="crank" type="continuous">
    <parent link="ground"/>
    <child link="crank_link"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 0 1"/>
  </joint>

  <joint name="coupler" type="continuous">
    <parent link="crank_link"/>
    <child link="coupler_link"/>
    <origin xyz="1 0 0"/>
    <axis xyz="0 0 1"/>
  </joint>

  <joint name="coupler_end_joint" type="fixed">
    <parent link="coupler_link"/>
    <child link="coupler_end"/>
    <origin xyz="3.5 0 0"/>
  </joint>

  <joint name="rocker" type="continuous">
    <parent link="ground"/>
    <child link="rocker_link"/>
    <origin xyz="4 0 0"/>
    <axis xyz="0 0 1"/>
  </joint>

  <joint name="rocker_end_joint" type="fixed">
    <parent link="rocker_link"/>
    <child link="rocker_end"/>
    <origin xyz="3 0 0"/>
  </joint>
</robot>
