# As whitened.yaml, without its first step.
steps:
  - step: join
    branches:
      - [{step: bands, shift_ms: 10, slow: [0.3, 16], edges: []}, {step: compress, over: speech, knee: 0.5}]
      - [{step: bands, shift_ms: 10, slow: [], edges: [12, 48]}, {step: compress, over: speech, knee: 0.2}]
  - {step: normalize, over: speech, variance: false}
