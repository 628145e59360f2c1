# Ammanabrolu's foot INS: Mahony's filter for the attitude, and each stride's velocity freed of a
# linear drift. Live, that is taken back at the stance; --smooth spreads it over the swing.
# The thesis finds stance from the acceleration alone, and gives no threshold.
stance_detector:
  ros__parameters:
    method: thresholds
    thresholds: {rate_max: 100.0, accel_min: 8.8, accel_max: 10.8, accel_deviation: 0.7, window: 0.15}

foot_ins:
  ros__parameters:
    correction: dedrift
    attitude: mahony
    lifts: false
    start: {scale_accel: false}
