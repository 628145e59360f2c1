# Guo, Uradzinski, Yin and Yu, "Indoor positioning based on foot-mounted IMU": fixed thresholds,
# and 15 states with ZUPT in every stance but no ZARU. The paper's noise values are read as sigmas at 100 Hz.
# The first heading is the magnetometer's. docs/papers.md names every difference from the paper.
stance_detector:
  ros__parameters:
    method: thresholds

foot_ins:
  ros__parameters:
    correction: guo
    zaru: never
    integration: rectangle
    rescues: false
    lifts: false
    start: {scale_accel: false, use_magnetometer: true}
    noise: {accel: 0.001, gyro: 0.001, motion: 0.0, accel_bias_walk: 0.0, gyro_bias_walk: 0.0, zupt: 0.01}
    prior: {accel_bias: 0.01, gyro_bias: 0.01, lever: 0.0}
