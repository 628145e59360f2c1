# Chen and Hu's EKF: their foot INS with the velocity reset, corrected by the position and the course from GNSS.
# It takes the fixes in place of fusion. Where the samples carry no orientation, Mahony's filter stands in for the device's.
stance_detector:
  ros__parameters:
    method: thresholds

foot_ins:
  ros__parameters:
    correction: reset
    attitude: device
    integration: chen
    rescues: false
    lifts: false
    start: {scale_accel: false, use_magnetometer: true}
    chen_ekf: {enabled: true}
