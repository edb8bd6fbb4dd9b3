<?xml version="1.0"?>
<package format="3">
  <name>ulna_bringup</name>
  <version>0.1.0</version>
  <description>Starts Ulna's nodes for an arm.</description>
  <maintainer email="maintainers@users.noreply.ulna.example">Ulna maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>ament_cmake_python</buildtool_depend>
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <exec_depend>ulna</exec_depend>
  <exec_depend>ulna_hardware</exec_depend>
  <exec_depend>ulna_interfaces</exec_depend>
  <exec_depend>ulna_ros</exec_depend>
  <exec_depend>ulna_viz</exec_depend>
  <test_depend>ament_cmake_pytest</test_depend>
  <test_depend>diagnostic_msgs</test_depend>
  <test_depend>rosgraph_msgs</test_depend>
  <test_depend>sensor_msgs</test_depend>
  <test_depend>std_msgs</test_depend>
  <test_depend>std_srvs</test_depend>
  <test_depend>trajectory_msgs</test_depend>
  <test_depend>visualization_msgs</test_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
