# Chen and Hu's foot INS: the device's own orientation, and the velocity set to zero in stance.
# Where the samples carry no orientation, Mahony's filter stands in for the device's.
stance_detector:
  ros__parameters:
    method: thresholds
    # The paper gives no thresholds. Guo's find no stance in a brisk walk.
    thresholds: {accel_deviation: 1.0, window: 0.11, median_window: 0.05}

foot_ins:
  ros__parameters:
    correction: reset
    attitude: device
    integration: chen
    rescues: false
    lifts: false
    start: {scale_accel: false}
