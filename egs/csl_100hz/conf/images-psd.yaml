# The paper's features. The chin's strip is the image's last row. A phone needs a frame of its own,
# so frames come more often than in egs/hd_mandarin.
steps:
  - {step: butterworth, low: 20, order: 2}
  - {step: image, rows: 5, columns: 7}
  - {step: td_psd, frame_ms: 120, shift_ms: 40, descriptors: [1, 4, 5]}
