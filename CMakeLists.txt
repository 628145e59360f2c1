cmake_minimum_required(VERSION 3.16)
project(pednav C CXX)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

set(NODES driver recorder replay stance_detector foot_ins pocket_ins body_ins magnetic_field magnetic_matcher fusion guide track_writer)
file(GLOB MESSAGES RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(pednav ${MESSAGES} DEPENDENCIES geometry_msgs std_msgs)

include(cmake/cargo.cmake)

install(DIRECTORY launch config DESTINATION share/pednav)
ament_export_dependencies(rosidl_default_runtime)
ament_package()
