cmake_minimum_required(VERSION 3.16)
project(tf2_msgs)

include(../python_interfaces.cmake)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
skip_cpp_interfaces()

rosidl_generate_interfaces(${PROJECT_NAME} msg/TFMessage.msg DEPENDENCIES geometry_msgs)
unite_interface_sources()

ament_package()
