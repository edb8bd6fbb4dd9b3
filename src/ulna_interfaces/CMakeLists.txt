cmake_minimum_required(VERSION 3.16)
project(ulna_interfaces)

# Set by scripts/setup on the ROS 2 wheels. Any other build generates every language, as usual.
if(ULNA_WHEELS)
  include(../../scripts/wheels/python_interfaces.cmake)
endif()

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(sensor_msgs REQUIRED)
find_package(std_msgs REQUIRED)
find_package(trajectory_msgs REQUIRED)

if(ULNA_WHEELS)
  skip_cpp_interfaces()
endif()

rosidl_generate_interfaces(${PROJECT_NAME}
  action/MoveTo.action
  action/SolveIK.action
  msg/AllowedPair.msg
  msg/ArmOwner.msg
  msg/ArmState.msg
  msg/AxisCone.msg
  msg/Following.msg
  msg/HeldObject.msg
  msg/JointRule.msg
  msg/Lease.msg
  msg/LinkGoal.msg
  msg/LinkGoals.msg
  msg/MotionState.msg
  msg/MoveStep.msg
  msg/Obstacle.msg
  msg/Obstacles.msg
  msg/Payload.msg
  msg/Press.msg
  msg/VelocityStatus.msg
  srv/GetArm.srv
  srv/GetFK.srv
  srv/GetIK.srv
  srv/NamedPoses.srv
  srv/SetObstacle.srv
  DEPENDENCIES geometry_msgs sensor_msgs std_msgs trajectory_msgs
)

if(ULNA_WHEELS)
  unite_interface_sources()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
