# As triphone, with fewer values: for a linear model that has only minutes of signal to learn from.
steps:
  - step: join
    branches:
      - [{step: bands, shift_ms: 10, slow: [0.3, 16], edges: []}, {step: compress, over: speech, knee: 1}]
      - [{step: bands, shift_ms: 10, slow: [], edges: [16, 110, 300]}, {step: compress, over: speech, knee: 0.2}]
  - {step: normalize, over: speech, variance: false}
