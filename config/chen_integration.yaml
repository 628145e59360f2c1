# Chen and Hu's baseline: plain double integration, with the device's own orientation.
# Where the samples carry no orientation, Mahony's filter stands in for the device's.
# It drifts by metres within seconds, and is here for comparison.
stance_detector:
  ros__parameters:
    method: thresholds
    # The paper gives no thresholds. Guo's find no stance in a brisk walk.
    thresholds: {accel_deviation: 1.0, window: 0.11, median_window: 0.05}

foot_ins:
  ros__parameters:
    correction: none
    attitude: device
    integration: chen
    rescues: false
    lifts: false
    start: {scale_accel: false}
