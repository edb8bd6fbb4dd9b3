cmake_minimum_required(VERSION 3.16)
project(control_msgs)

include(../python_interfaces.cmake)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(sensor_msgs REQUIRED)
find_package(std_msgs REQUIRED)
find_package(trajectory_msgs REQUIRED)
skip_cpp_interfaces()

# After Jazzy, this action's feedback also says which point of the trajectory is in use.
if(ULNA_WHEELS STREQUAL "jazzy")
  set(INDEX "")
  set(MULTI_DOF_INDEX "")
else()
  set(INDEX "int32 index")
  set(MULTI_DOF_INDEX "int32 multi_dof_index")
endif()
configure_file(action/FollowJointTrajectory.action.in action/FollowJointTrajectory.action @ONLY)

# Each has upstream's fields in upstream's order, since that is all that goes over the wire.
rosidl_generate_interfaces(${PROJECT_NAME}
  "${CMAKE_CURRENT_BINARY_DIR}:action/FollowJointTrajectory.action"
  action/GripperCommand.action
  action/ParallelGripperCommand.action
  msg/GripperCommand.msg
  msg/JointComponentTolerance.msg
  msg/JointTolerance.msg
  msg/JointTrajectoryControllerState.msg
  DEPENDENCIES builtin_interfaces sensor_msgs std_msgs trajectory_msgs
)
unite_interface_sources()

ament_package()
