# Chen and Hu's foot INS: the device's own orientation, and the velocity set to zero in stance.
# Where the samples carry no orientation, Mahony's filter stands in for the device's.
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
    start: {scale_accel: false}
