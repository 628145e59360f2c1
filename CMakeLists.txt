cmake_minimum_required(VERSION 3.16)
project(pednav C CXX)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

# The launch files start every kind of node.
file(READ launch/pipeline.xml pipeline)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS launch/pipeline.xml)
string(REGEX MATCHALL "exec=\"[a-z_]+" NODES "${pipeline}")
list(TRANSFORM NODES REPLACE "exec=\"" "")
list(REMOVE_DUPLICATES NODES)
file(GLOB MESSAGES RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(pednav ${MESSAGES} DEPENDENCIES geometry_msgs std_msgs)

include(cmake/cargo.cmake)

install(DIRECTORY launch config systemd DESTINATION share/pednav)
if("$ENV{ROS_DISTRO}" STREQUAL "humble")
  # Humble's launch refuses this attribute. A launch there does not end with its replay, but at Ctrl-C.
  foreach(name pipeline.xml base.launch.xml)
    file(READ launch/${name} text)
    string(REPLACE " on_exit=\"shutdown\"" "" text "${text}")
    file(WRITE "${PROJECT_BINARY_DIR}/${name}" "${text}")
    install(FILES "${PROJECT_BINARY_DIR}/${name}" DESTINATION share/pednav/launch)
  endforeach()
endif()
ament_export_dependencies(rosidl_default_runtime)
ament_package()
