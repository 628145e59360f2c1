# Every setting of this release, as its `pednav settings` lists them after the presets guo, bousdar, do and ammanabrolu.
stance_detector:
  ros__parameters:
    method: "thresholds"
    look_ahead: 0.25
    still_deviation: 0.03
    adaptive.quiet: 0.14
    adaptive.above_least: 2.2
    adaptive.below_peak: 0.15
    thresholds.accel_min: 8.8
    thresholds.accel_max: 10.8
    thresholds.accel_deviation: 0.7
    thresholds.rate_max: 100.0
    thresholds.window: 0.15
    thresholds.median_window: 0.11
    range.accel: 0.0
    range.gyro: 0.0
foot_ins:
  ros__parameters:
    correction: "dedrift"
    attitude: "mahony"
    zaru: "stance"
    level_floor: false
    level_slope: 0.03
    gate: 0.0
    stance_timeout: 5.0
    quality_factor: false
    lifts: false
    start.x: 0.0
    start.y: 0.0
    start.z: 0.0
    start.yaw_deg: 0.0
    start.use_magnetometer: false
    start.declination_deg: 0.0
    start.scale_accel: false
    noise.accel: 0.001
    noise.gyro: 0.001
    noise.motion: 0.0
    noise.accel_bias_walk: 0.0
    noise.gyro_bias_walk: 0.0
    noise.zupt: 0.01
    noise.zaru: 0.1
    prior.accel_bias: 0.01
    prior.gyro_bias: 0.01
    prior.lever: 0.0
    mahony.stance_gain: 1.0
    mahony.swing_gain: 0.0
    mahony.cutoff: 5.0
pocket_ins:
  ros__parameters:
    length_model: "swing"
    bounce_gain: 5.1
    swing_gain: 0.9
    swing_offset: 0.6
    running_gain: 2.2
    compass_time: 0.0
    quality_factor: false
    lifts: true
    range.accel: 0.0
    range.gyro: 0.0
body_ins:
  ros__parameters:
    place: "waist"
    wearer_height: 1.72
    step_gain: 1.2
    running_step_gain: 1.0
    tread: 0.29
    reach: 0.45
    mode_method: "pitch"
    mode_weights: ""
    pitch_up_deg: 3.5
    pitch_down_deg: -3.5
    use_compass: true
    use_barometer: false
    lifts: true
    range.accel: 0.0
    range.gyro: 0.0
magnetic_field:
  ros__parameters:
    place: "hand"
    forward: "auto"
    scale: 1.0
    map: ""
    north_deg: 90.0
    array.baseline_x: 0.01
    array.baseline_y: 0.01
    array.order: "pairs"
    array.noise: 0.3
    compass.enabled: true
    compass.max_gradient: 10.0
    compass.max_variation: 4.0
    compass.noise: 0.5
    compass.max_turn_deg: 2.0
magnetic_matcher:
  ros__parameters:
    map: ""
    strides: "hand/stride"
    method: "windowed"
    window: 10.0
    evidence: 5.0
    offset_sigma: 6.0
    survey_sigma: 0.25
    refine: false
fusion:
  ros__parameters:
    sources: "foot/progress"
    use_gnss: false
    map: ""
    blend: "bousdar"
    quality_factor: false
    max_delay: 0.5
    output_rate: 10.0
    fix_gate: 3.5
    relocate_after: 10.0
    publish_odom_tf: true
    publish_map_tf: true
    path_length: 1000
    floors.height: 0.0
    floors.first: 0.0
    gnss.default_sigma: 5.0
    gnss.drift_share: 0.35
    gnss.drift_time: 30.0
    gnss.least_speed: 0.5
    gnss.velocity_sigma: 0.3
    datum.given: false
    datum.lat: 0.0
    datum.lon: 0.0
    datum.alt: 0.0
    datum.yaw_deg: 0.0
    start.given: false
    start.x: 0.0
    start.y: 0.0
    start.z: 0.0
    start.yaw_deg: 0.0
    odom_in.distance_sigma: 0.03
    odom_in.heading_walk: 0.005
guide:
  ros__parameters:
    map: ""
    goal: ""
    cues.lead_time: 1.0
    cues.warning_time: 6.0
    cues.distance_interval: 25.0
    cues.off_route: 2.5
    cues.max_sigma: 1.5
    cues.timeout: 3.0
    cues.avoid: "nothing"
    speech.engine: "auto"
    speech.output: ""
    speech.words_per_minute: 200
    vibration.device: ""
    vibration.strength: 0.8
    vibration.pwm_frequency: 20000.0
driver:
  ros__parameters:
    device: ""
    sensor: "foot"
    senders: ""
    sample_rate: 100.0
    xsens.listen_only: false
    xsens.legacy_mode: 0
    xsens.legacy_settings: 1
    xsens.field_unit: 50.0
    text.columns: ""
    text.time_unit: "s"
    text.accel_unit: "m/s2"
    text.gyro_unit: "rad/s"
    text.mag_unit: "uT"
    text.pressure_unit: "Pa"
replay:
  ros__parameters:
    foot: ""
    pocket: ""
    waist: ""
    hand: ""
    array: ""
    gnss: ""
    format: ""
    rate: 1.0
    await_nodes: ""
    loop: false
    clock: false
recorder:
  ros__parameters:
    bag: ""
track_writer:
  ros__parameters:
    file: ""
/**:
  ros__parameters:
    use_sim_time: false
    frame_prefix: ""
    calibration: ""
    await_subscribers: 0
    silence_timeout: 2.0
    qos.depth: 4000
    qos.reliable_sensors: false
    qos.reliable: true
