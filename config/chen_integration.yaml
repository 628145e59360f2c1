# Chen and Hu's baseline: plain double integration, with the device's own orientation.
# Where the samples carry no orientation, Mahony's filter stands in for the device's.
# It drifts by metres within seconds, and is here for comparison.
stance_detector:
  ros__parameters:
    method: thresholds

foot_ins:
  ros__parameters:
    correction: none
    attitude: device
    integration: chen
    rescues: false
    lifts: false
    start: {scale_accel: false}
