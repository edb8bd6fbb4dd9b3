<?xml version="1.0"?>
<package format="3">
  <name>ulna</name>
  <version>0.1.0</version>
  <description>Robot-arm kinematics from a URDF or a DH table: the library and the ulna command.</description>
  <maintainer email="maintainers@users.noreply.ulna.example">Ulna maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>ament_cmake_python</buildtool_depend>
  <build_depend>python3-dev</build_depend>
  <depend>python3-numpy</depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-sympy</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>xacro</exec_depend>

  <test_depend>ament_cmake_pytest</test_depend>
  <test_depend>coal</test_depend>
  <test_depend>python3-pil</test_depend>
  <test_depend>python3-scipy</test_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
