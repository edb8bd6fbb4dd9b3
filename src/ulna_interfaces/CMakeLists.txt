cmake_minimum_required(VERSION 3.16)
project(ulna_interfaces)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(sensor_msgs REQUIRED)
find_package(std_msgs REQUIRED)
find_package(trajectory_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  action/MoveTo.action
  action/SolveIK.action
  msg/ArmOwner.msg
  msg/ArmState.msg
  msg/JointRule.msg
  msg/LinkGoal.msg
  msg/MoveStep.msg
  msg/Obstacle.msg
  msg/Obstacles.msg
  msg/VelocityStatus.msg
  srv/GetFK.srv
  srv/GetIK.srv
  srv/SetObstacle.srv
  DEPENDENCIES geometry_msgs sensor_msgs std_msgs trajectory_msgs
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
