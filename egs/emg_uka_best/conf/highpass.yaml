# An ordinary amplifier's high-pass, and then the preset triphone without its slow waves. What is
# left of those made the dev sentences' phones no easier to tell.
steps:
  - {step: butterworth, low: 20}
  - step: join
    branches:
      - [{step: bands, shift_ms: 10, slow: [], edges: [16, 40, 80, 150, 300]}, {step: compress, over: speech, knee: 0.2}]
      - [{step: covariances, shift_ms: 10, slow: [], edges: [28, 300]}]
  - {step: normalize, over: speech, variance: false}
