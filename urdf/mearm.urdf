<?xml version="1.0"?>
<!--
  A palletising arm of four hobby servos, with the proportions of a MeArm.

  The shoulder's and the elbow's servos both sit on the turret, so each sets its link's angle from
  level. A mimic joint takes back the angle of the link before, which is what a parallelogram does.
-->
<robot name="mearm">
  <material name="grey"><color rgba="0.42 0.45 0.5 1"/></material>
  <material name="blue"><color rgba="0.25 0.55 0.85 1"/></material>
  <material name="white"><color rgba="0.88 0.9 0.92 1"/></material>
  <material name="orange"><color rgba="0.93 0.52 0.14 1"/></material>

  <link name="base_link">
    <visual><origin xyz="-0.02 0 0.002"/><geometry><box size="0.12 0.09 0.004"/></geometry><material name="grey"/></visual>
    <visual><origin xyz="0 0 0.014"/><geometry><box size="0.03 0.03 0.02"/></geometry><material name="grey"/></visual>
    <collision><origin xyz="-0.02 0 0.002"/><geometry><box size="0.12 0.09 0.004"/></geometry></collision>
  </link>
  <link name="turret">
    <visual><origin xyz="0 0 0.002"/><geometry><box size="0.06 0.05 0.004"/></geometry><material name="grey"/></visual>
    <visual><origin xyz="0 0.0235 0.025"/><geometry><box size="0.06 0.003 0.05"/></geometry><material name="grey"/></visual>
    <visual><origin xyz="0 -0.0235 0.025"/><geometry><box size="0.06 0.003 0.05"/></geometry><material name="grey"/></visual>
    <collision><origin xyz="0 0 0.018"/><geometry><box size="0.05 0.05 0.036"/></geometry></collision>
  </link>
  <link name="upper_arm">
    <visual><origin xyz="0.04 0.007 0"/><geometry><box size="0.09 0.003 0.012"/></geometry><material name="blue"/></visual>
    <visual><origin xyz="0.04 -0.007 0"/><geometry><box size="0.09 0.003 0.012"/></geometry><material name="blue"/></visual>
    <collision><origin xyz="0.04 0 0"/><geometry><box size="0.09 0.017 0.012"/></geometry></collision>
  </link>
  <link name="elbow_plate">
    <visual><origin xyz="-0.0125 0.013 0.008" rpy="0 0.57 0"/><geometry><box size="0.038 0.003 0.008"/></geometry><material name="grey"/></visual>
    <visual><origin xyz="0 0.013 0.01"/><geometry><box size="0.008 0.003 0.028"/></geometry><material name="grey"/></visual>
  </link>
  <link name="forearm">
    <visual><origin xyz="0.025 0 0"/><geometry><box size="0.12 0.008 0.01"/></geometry><material name="blue"/></visual>
    <collision><origin xyz="0.04 0 0"/><geometry><box size="0.08 0.008 0.01"/></geometry></collision>
  </link>
  <link name="hand">
    <visual><origin xyz="0.018 0 0"/><geometry><box size="0.04 0.03 0.008"/></geometry><material name="grey"/></visual>
    <visual><origin xyz="0 0.013 0.01"/><geometry><box size="0.008 0.003 0.028"/></geometry><material name="grey"/></visual>
    <collision><origin xyz="0.018 0 0"/><geometry><box size="0.04 0.03 0.008"/></geometry></collision>
  </link>
  <link name="tool0"/>
  <link name="left_finger">
    <visual><origin xyz="0.02 -0.003 0"/><geometry><box size="0.04 0.006 0.005"/></geometry><material name="orange"/></visual>
    <collision><origin xyz="0.02 -0.003 0"/><geometry><box size="0.04 0.006 0.005"/></geometry></collision>
  </link>
  <link name="right_finger">
    <visual><origin xyz="0.02 0.003 0"/><geometry><box size="0.04 0.006 0.005"/></geometry><material name="orange"/></visual>
    <collision><origin xyz="0.02 0.003 0"/><geometry><box size="0.04 0.006 0.005"/></geometry></collision>
  </link>

  <joint name="base" type="revolute">
    <parent link="base_link"/><child link="turret"/>
    <origin xyz="0 0 0.024"/><axis xyz="0 0 1"/>
    <limit lower="-1.4835" upper="1.4835" velocity="2" jerk="160" effort="0.18"/>
  </joint>
  <joint name="shoulder" type="revolute">
    <parent link="turret"/><child link="upper_arm"/>
    <origin xyz="0.015 0 0.029"/><axis xyz="0 -1 0"/>
    <limit lower="0.4363" upper="2.4435" velocity="2" jerk="160" effort="0.18"/>
  </joint>
  <joint name="elbow_plate_pivot" type="continuous">
    <parent link="upper_arm"/><child link="elbow_plate"/>
    <origin xyz="0.08 0 0"/><axis xyz="0 -1 0"/>
    <mimic joint="shoulder" multiplier="-1"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="elbow_plate"/><child link="forearm"/>
    <origin xyz="0 0 0"/><axis xyz="0 -1 0"/>
    <limit lower="-1.1345" upper="0.2618" velocity="2" jerk="160" effort="0.18"/>
  </joint>
  <joint name="wrist" type="continuous">
    <parent link="forearm"/><child link="hand"/>
    <origin xyz="0.08 0 0"/><axis xyz="0 -1 0"/>
    <mimic joint="elbow" multiplier="-1"/>
  </joint>
  <joint name="tool0_joint" type="fixed">
    <parent link="hand"/><child link="tool0"/>
    <origin xyz="0.068 0 0" rpy="0 1.5707963267948966 0"/>
  </joint>
  <joint name="gripper" type="revolute">
    <parent link="hand"/><child link="left_finger"/>
    <origin xyz="0.035 0.006 0"/><axis xyz="0 0 1"/>
    <limit lower="0" upper="0.7" velocity="2" jerk="160" effort="0.18"/>
  </joint>
  <joint name="right_finger_pivot" type="continuous">
    <parent link="hand"/><child link="right_finger"/>
    <origin xyz="0.035 -0.006 0"/><axis xyz="0 0 1"/>
    <mimic joint="gripper" multiplier="-1"/>
  </joint>

  <!-- The rest is only to be seen: the lever and rod that drive the forearm,
       and the two rods that keep the hand level. -->
  <link name="lever">
    <visual><origin xyz="-0.015 0 0"/><geometry><box size="0.038 0.003 0.008"/></geometry><material name="white"/></visual>
  </link>
  <link name="lever_end"/>
  <link name="drive_rod">
    <visual><origin xyz="0.04 0 0"/><geometry><box size="0.086 0.003 0.006"/></geometry><material name="white"/></visual>
  </link>
  <link name="lower_level_rod">
    <visual><origin xyz="0.04 0 0"/><geometry><box size="0.086 0.003 0.006"/></geometry><material name="white"/></visual>
  </link>
  <link name="upper_level_rod">
    <visual><origin xyz="0.04 0 0"/><geometry><box size="0.086 0.003 0.006"/></geometry><material name="white"/></visual>
  </link>

  <joint name="lever_pivot" type="continuous">
    <parent link="turret"/><child link="lever"/>
    <origin xyz="0.015 -0.016 0.029"/><axis xyz="0 -1 0"/>
    <mimic joint="elbow"/>
  </joint>
  <joint name="lever_end_pivot" type="continuous">
    <parent link="lever"/><child link="lever_end"/>
    <origin xyz="-0.03 0.004 0"/><axis xyz="0 -1 0"/>
    <mimic joint="elbow" multiplier="-1"/>
  </joint>
  <joint name="drive_rod_pivot" type="continuous">
    <parent link="lever_end"/><child link="drive_rod"/>
    <origin xyz="0 0 0"/><axis xyz="0 -1 0"/>
    <mimic joint="shoulder"/>
  </joint>
  <joint name="lower_level_rod_pivot" type="continuous">
    <parent link="turret"/><child link="lower_level_rod"/>
    <origin xyz="-0.01 0.016 0.045"/><axis xyz="0 -1 0"/>
    <mimic joint="shoulder"/>
  </joint>
  <joint name="upper_level_rod_pivot" type="continuous">
    <parent link="elbow_plate"/><child link="upper_level_rod"/>
    <origin xyz="0 0.016 0.02"/><axis xyz="0 -1 0"/>
    <mimic joint="elbow"/>
  </joint>
</robot>
