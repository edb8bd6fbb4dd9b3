<?xml version="1.0"?>
<package format="3">
  <name>ulna_viz</name>
  <version>0.1.0</version>
  <description>Drag an arm about, in RViz or in a browser.</description>
  <maintainer email="maintainers@users.noreply.ulna.example">Ulna maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>ulna</exec_depend>
  <exec_depend>ulna_interfaces</exec_depend>
  <exec_depend>ulna_ros</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>ulna_hardware</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
