# robot_localization's ekf_node takes pednav's `odom`, and broadcasts odom -> base_link in its place.
# Give this one file to both. Add your other sensors as odom1, imu0 and so on.
fusion:
  ros__parameters:
    publish_odom_tf: false
    publish_map_tf: false

ekf_filter_node:
  ros__parameters:
    frequency: 30.0
    sensor_timeout: 1.5   # poses come in bursts while fusion waits for an input
    publish_tf: true
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link
    world_frame: odom

    # Fuse the velocity instead of the position, and the orientation instead of its rate, as that package advises.
    odom0: odom
    odom0_config: [false, false, false,   # x, y, z
                   true,  true,  true,    # roll, pitch, yaw
                   true,  true,  true,    # their velocities
                   false, false, false,   # their rates
                   false, false, false]   # accelerations
    odom0_differential: false
    odom0_queue_size: 50

    # pednav's messages arrive up to a second after their stamps, so the filter must accept lagged data.
    smooth_lagged_data: true
    history_length: 2.0
