<?xml version="1.0"?>
<!-- The SO-101: five joints and a gripper.
     Joint frames, ranges and masses are those published by TheRobotStudio/SO-ARM100 (Apache-2.0),
     with quarter and half turns made exact, so that the gripper can point exactly down.
     Speed and effort limits are Ulna's own, for STS3215 servos. -->
<robot name="so101">
  <link name="base_link">
    <inertial>
      <origin xyz="0.0137 -0.0001 0.0335"/>
      <mass value="0.147"/>
      <inertia ixx="114.7e-6" ixy="-0.5e-6" ixz="5e-6" iyy="136.1e-6" iyz="0.1e-6" izz="130.4e-6"/>
    </inertial>
  </link>
  <link name="shoulder_link">
    <inertial>
      <origin xyz="-0.0308 0 -0.0253"/>
      <mass value="0.1"/>
      <inertia ixx="83.8e-6" ixy="0.1e-6" ixz="-1.2e-6" iyy="81e-6" iyz="0.2e-6" izz="24e-6"/>
    </inertial>
  </link>
  <link name="upper_arm_link">
    <inertial>
      <origin xyz="-0.0898 -0.0084 0.0184"/>
      <mass value="0.103"/>
      <inertia ixx="40.8e-6" ixy="-19.8e-6" ixz="0" iyy="147.3e-6" iyz="0" izz="142.5e-6"/>
    </inertial>
  </link>
  <link name="lower_arm_link">
    <inertial>
      <origin xyz="-0.0981 0.0032 0.0183"/>
      <mass value="0.104"/>
      <inertia ixx="28.7e-6" ixy="7.4e-6" ixz="1.3e-6" iyy="159.8e-6" iyz="0" izz="145.3e-6"/>
    </inertial>
  </link>
  <link name="wrist_link">
    <inertial>
      <origin xyz="-0.0001 -0.0386 0.0281"/>
      <mass value="0.079"/>
      <inertia ixx="36.8e-6" ixy="0" ixz="-0.1e-6" iyy="25.4e-6" iyz="3.6e-6" izz="21e-6"/>
    </inertial>
  </link>
  <link name="gripper_link">
    <inertial>
      <origin xyz="0.0002 0.0002 -0.0252"/>
      <mass value="0.087"/>
      <inertia ixx="27.5e-6" ixy="-0.3e-6" ixz="-5.7e-6" iyy="43.4e-6" iyz="-0.1e-6" izz="34.5e-6"/>
    </inertial>
  </link>
  <link name="gripper_frame_link"/>
  <link name="jaw_link">
    <inertial>
      <origin xyz="-0.0016 -0.03 0.0193"/>
      <mass value="0.012"/>
      <inertia ixx="6.6e-6" ixy="-0.3e-6" ixz="0" iyy="1.9e-6" iyz="-0.1e-6" izz="5.3e-6"/>
    </inertial>
  </link>
  <link name="jaw_tip_link"/>

  <joint name="shoulder_pan" type="revolute">
    <parent link="base_link"/>
    <child link="shoulder_link"/>
    <origin xyz="0.0388353 -8.97657e-09 0.0624" rpy="3.141592653589793 0 -3.141592653589793"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.91986" upper="1.91986" velocity="3" jerk="240" effort="2.9"/>
  </joint>

  <joint name="shoulder_lift" type="revolute">
    <parent link="shoulder_link"/>
    <child link="upper_arm_link"/>
    <origin xyz="-0.0303992 -0.0182778 -0.0542" rpy="-1.5707963267948966 -1.5707963267948966 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.74533" upper="1.74533" velocity="3" jerk="240" effort="2.9"/>
  </joint>

  <joint name="elbow_flex" type="revolute">
    <parent link="upper_arm_link"/>
    <child link="lower_arm_link"/>
    <origin xyz="-0.11257 -0.028 0" rpy="0 0 1.5707963267948966"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.69" upper="1.69" velocity="3" jerk="240" effort="2.9"/>
  </joint>

  <joint name="wrist_flex" type="revolute">
    <parent link="lower_arm_link"/>
    <child link="wrist_link"/>
    <origin xyz="-0.1349 0.0052 0" rpy="0 0 -1.5707963267948966"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.65806" upper="1.65806" velocity="3" jerk="240" effort="2.9"/>
  </joint>

  <joint name="wrist_roll" type="revolute">
    <parent link="wrist_link"/>
    <child link="gripper_link"/>
    <origin xyz="0 -0.0611 0.0181" rpy="1.5707963267948966 0.0486795 3.141592653589793"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.74385" upper="2.84121" velocity="3" jerk="240" effort="2.9"/>
  </joint>

  <joint name="gripper_frame_joint" type="fixed">
    <parent link="gripper_link"/>
    <child link="gripper_frame_link"/>
    <origin xyz="-0.0079 -0.000218121 -0.0981274" rpy="0 3.141592653589793 0"/>
  </joint>

  <joint name="gripper" type="revolute">
    <parent link="gripper_link"/>
    <child link="jaw_link"/>
    <origin xyz="0.0202 0.0188 -0.0234" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-0.174533" upper="1.74533" velocity="3" jerk="240" effort="2.9"/>
  </joint>

  <joint name="jaw_tip_joint" type="fixed">
    <parent link="jaw_link"/>
    <child link="jaw_tip_link"/>
    <origin xyz="-0.01 -0.075 0.019"/>
  </joint>
</robot>
