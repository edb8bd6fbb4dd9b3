# Included by each package of interfaces that is built on the ROS 2 wheels, to build it sooner.
# Include it before find_package(), and call skip_cpp_interfaces() after the last of those.

# Generated files are never edited, so copies serve as well as links, and are made sooner.
set(AMENT_CMAKE_SYMLINK_INSTALL OFF)

# The generated code only copies fields, so a higher level costs time and gains nothing.
set(CMAKE_C_FLAGS_RELEASE "-O1 -DNDEBUG")
set(CMAKE_CXX_FLAGS_RELEASE "-O1 -DNDEBUG")

# The wheels have no rclcpp, so nothing could use the C++ classes and their type supports.
macro(skip_cpp_interfaces)
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
endmacro()

# Compiles each library as one file, since reading the headers takes most of the time.
# Call it after rosidl_generate_interfaces().
function(unite_interface_sources)
  # The types' descriptions repeat their private names, so each stays a file of its own.
  get_target_property(descriptions ${PROJECT_NAME}__rosidl_generator_c SOURCES)
  list(FILTER descriptions INCLUDE REGEX "__description.c$")
  set_source_files_properties(${descriptions} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

  foreach(library generator_c generator_py typesupport_c typesupport_fastrtps_c
      typesupport_introspection_c)
    set(target ${PROJECT_NAME}__rosidl_${library})
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    target_compile_options(${target} PRIVATE -Wno-redundant-decls)
  endforeach()
endfunction()
