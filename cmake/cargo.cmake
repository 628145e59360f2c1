# Builds and installs the Rust programs, given the lists MESSAGES and NODES.

find_program(CARGO cargo HINTS "$ENV{HOME}/.cargo/bin")
if(NOT CARGO)
  message(FATAL_ERROR "pednav needs Rust, and cargo is not on PATH")
endif()
set(PEDNAV_CARGO_TARGET_DIR "${PROJECT_BINARY_DIR}/cargo" CACHE PATH "Where cargo builds")

# r2r finds messages only in an ament prefix, and ours are not installed yet: stage one.
set(STAGE "${PROJECT_BINARY_DIR}/stage")
list(JOIN MESSAGES "\n" index)
file(WRITE "${STAGE}/share/ament_index/resource_index/rosidl_interfaces/pednav" "${index}\n")

# An earlier install of pednav would show r2r stale messages.
string(REPLACE ":" ";" UNDERLAY "$ENV{AMENT_PREFIX_PATH}")
if(NOT EXISTS "${CMAKE_INSTALL_PREFIX}/include/rcl")
  list(REMOVE_ITEM UNDERLAY "${CMAKE_INSTALL_PREFIX}")
endif()
list(JOIN UNDERLAY ":" UNDERLAY)

# r2r regenerates its bindings when the filter changes, not when a message does. And it fails to compile
# with those that it cached for an earlier filter. So the filter carries the time of the last change.
set(digest "${UNDERLAY}$ENV{ROS_DISTRO}")
foreach(message ${MESSAGES})
  file(READ "${message}" text)
  string(SHA1 digest "${digest}${message}${text}")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${message}")
endforeach()
if(NOT digest STREQUAL "${PEDNAV_DIGEST}")
  string(TIMESTAMP now "%s")
  set(PEDNAV_DIGEST "${digest}" CACHE INTERNAL "")
  set(PEDNAV_CHANGED "${now}" CACHE INTERNAL "")
endif()
# The filter does not follow dependencies: name them all.
set(FILTER pednav diagnostic_msgs geometry_msgs nav_msgs rosgraph_msgs sensor_msgs service_msgs
  std_msgs std_srvs tf2_msgs visualization_msgs digest_${digest}_${PEDNAV_CHANGED})
set(DISTRO "$ENV{ROS_DISTRO}")
configure_file(cmake/cargo-ros.in cargo-ros @ONLY)

set(libraries pednav__rosidl_generator_c pednav__rosidl_typesupport_c
  pednav__rosidl_typesupport_introspection_c)
list(TRANSFORM libraries REPLACE ".+" "$<TARGET_FILE:\\0>" OUTPUT_VARIABLE library_files)
add_custom_target(programs ALL
  COMMAND "${CMAKE_COMMAND}" -E copy_directory rosidl_generator_c/pednav
    rosidl_typesupport_introspection_c/pednav "${STAGE}/include/pednav/pednav"
  COMMAND "${CMAKE_COMMAND}" -E make_directory "${STAGE}/lib"
  COMMAND "${CMAKE_COMMAND}" -E copy_if_different ${library_files} "${STAGE}/lib"
  COMMAND sh cargo-ros build --release --locked --features ros --bins
  VERBATIM)
add_dependencies(programs ${libraries})

# One program is every node; the name that it is started by picks which.
install(PROGRAMS "${PEDNAV_CARGO_TARGET_DIR}/release/pednav" DESTINATION bin)
install(PROGRAMS "${PEDNAV_CARGO_TARGET_DIR}/release/pednav_node" DESTINATION libexec/pednav)
file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/nodes")
foreach(node ${NODES})
  file(CREATE_LINK ../../libexec/pednav/pednav_node "${PROJECT_BINARY_DIR}/nodes/${node}" SYMBOLIC)
endforeach()
install(CODE "file(INSTALL \"${PROJECT_BINARY_DIR}/nodes/\" MESSAGE_NEVER
  DESTINATION \"\${CMAKE_INSTALL_PREFIX}/lib/pednav\")")
