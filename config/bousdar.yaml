# Bousdar Ahmed and Munoz Diaz's fusion of a foot and a pocket: stride length from the thigh's
# swing, and their filter over position and heading.
#
# Both headings get the same weight here. The paper weights them by its quality factor, which it says is
# subject to a patent application. To use that factor anyway, set `quality_factor` to true.
/**:
  ros__parameters:
    quality_factor: false

pocket_ins:
  ros__parameters:
    length_model: swing
    heading_at_peak: true
    compass_time: 0.0
    heading: {straight: false}

fusion:
  ros__parameters:
    blend: bousdar
