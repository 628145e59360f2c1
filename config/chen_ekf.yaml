# Chen and Hu's EKF: their foot INS with the velocity reset, corrected by the position and the course from GNSS.
# It takes the fixes in place of fusion. Where the samples carry no orientation, Mahony's filter stands in for the device's.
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
    start: {scale_accel: false, use_magnetometer: true}
    chen_ekf: {enabled: true}
