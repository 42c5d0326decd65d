# The thesis's band and its slope, at an eighth of the sampling rate. The hum goes first, and the
# channels, which mostly hear the same wave, are decorrelated.
steps:
  - {step: bands, shift_ms: 32, slow: [0.5, 8], edges: []}
  - {step: decorrelate}
