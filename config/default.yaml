# pednav's defaults live in the code, so this file changes nothing. Copy it to make your own:
# `pednav settings` lists every key. Use it with `config:=FILE` or `pednav track --config FILE`.
stance_detector:
  ros__parameters:
    method: adaptive
    # look_ahead: 0.1

# foot_ins:
#   ros__parameters:
#     level_floor: false
#     start:
#       use_magnetometer: true
