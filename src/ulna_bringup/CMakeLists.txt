cmake_minimum_required(VERSION 3.16)
project(ulna_bringup NONE)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)

ament_python_install_package(${PROJECT_NAME})

get_filename_component(repository "${CMAKE_CURRENT_SOURCE_DIR}/../.." REALPATH)
install(DIRECTORY "${repository}/launch" "${repository}/urdf" "${repository}/config"
  DESTINATION share/${PROJECT_NAME}
  PATTERN __pycache__ EXCLUDE)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 600)
endif()

ament_package()
