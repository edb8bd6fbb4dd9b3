# Builds the library both as a wheel (scikit-build-core sets SKBUILD) and as a colcon package.
cmake_minimum_required(VERSION 3.18)
project(ulna LANGUAGES CXX)

option(ULNA_WERROR "Treat compiler warnings as errors" OFF)
option(ULNA_THIS_PROCESSOR "Leave out an instruction set that this processor would not choose" OFF)
option(ULNA_KERNELS_ONLY "Compile only the inner loops, which need neither NumPy nor ROS" OFF)

# A plain `colcon build` names no build type, and the inner loops are useless unoptimised.
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra -Wno-psabi $<$<BOOL:${ULNA_WERROR}>:-Werror>)

function(add_kernels name)
  add_library(${name}_kernels OBJECT
    native/kernels.cpp native/collision_kernels.cpp native/control_kernels.cpp)
  target_compile_definitions(${name}_kernels PRIVATE
    ULNA_KERNELS=${name}_kernels ULNA_KERNELS_NAME="${name}" ULNA_COLLISIONS=${name}_collisions
    ULNA_CONTROL=${name}_control)
  # The loops are vectorised by hand, and the compiler's own attempts only slow them.
  target_compile_options(${name}_kernels PRIVATE
    -fno-math-errno -fno-trapping-math -fno-tree-loop-vectorize -fno-tree-slp-vectorize ${ARGN})
  set(kernels ${kernels} ${name}_kernels PARENT_SCOPE)
endfunction()

add_kernels(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  if(ULNA_THIS_PROCESSOR)
    include(CheckCXXSourceRuns)
    check_cxx_source_runs([[
      int main() { return !__builtin_cpu_supports("avx512dq") || !__builtin_cpu_supports("avx512vl"); }
    ]] HAS_AVX512)
  endif()
  if(NOT ULNA_THIS_PROCESSOR OR NOT HAS_AVX512)
    add_kernels(avx2 -mavx2 -mfma)
  endif()
  if(NOT ULNA_THIS_PROCESSOR OR HAS_AVX512)
    add_kernels(avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)
  endif()
endif()

if(ULNA_KERNELS_ONLY)
  return()
endif()

find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module NumPy)
Python3_add_library(_native MODULE WITH_SOABI native/module.cpp)
target_link_libraries(_native PRIVATE Python3::NumPy ${kernels})
target_compile_definitions(_native PRIVATE
  $<$<TARGET_EXISTS:avx2_kernels>:ULNA_AVX2> $<$<TARGET_EXISTS:avx512_kernels>:ULNA_AVX512>)

if(SKBUILD)
  set(package_dir ulna)
else()
  find_package(ament_cmake REQUIRED)
  find_package(ament_cmake_python REQUIRED)
  ament_python_install_package(ulna)
  set(package_dir "${PYTHON_INSTALL_DIR}/ulna")

  configure_file(ulna.in bin/ulna @ONLY)
  install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/bin/ulna" DESTINATION bin)

  if(BUILD_TESTING)
    find_package(ament_cmake_pytest REQUIRED)
    ament_add_pytest_test(pytest test TIMEOUT 600)
  endif()
endif()

install(TARGETS _native LIBRARY DESTINATION "${package_dir}")
get_filename_component(repository "${CMAKE_CURRENT_SOURCE_DIR}/../.." REALPATH)
install(DIRECTORY "${repository}/urdf" "${repository}/config" DESTINATION "${package_dir}/data")

if(NOT SKBUILD)
  ament_package()
endif()
