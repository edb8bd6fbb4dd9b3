cmake_minimum_required(VERSION 3.16)
project(ulna_interfaces)

# Off by default: another ROS release may generate files whose private names clash.
option(ULNA_UNITY "Compile the slowest type supports as one file each" OFF)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(sensor_msgs REQUIRED)
find_package(std_msgs REQUIRED)
find_package(trajectory_msgs REQUIRED)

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

if(ULNA_UNITY)
  foreach(support cpp fastrtps_c fastrtps_cpp)
    set(target ${PROJECT_NAME}__rosidl_typesupport_${support})
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    target_compile_options(${target} PRIVATE -Wno-redundant-decls)
  endforeach()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
