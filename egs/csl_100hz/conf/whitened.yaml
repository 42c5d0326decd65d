# The preset triphone-lean on whitened channels, with the one band that 100 Hz leaves.
steps:
  - {step: whiten}
  - step: join
    branches:
      - [{step: bands, shift_ms: 10, slow: [0.3, 16], edges: []}, {step: compress, over: speech, knee: 0.5}]
      - [{step: bands, shift_ms: 10, slow: [], edges: [12, 48]}, {step: compress, over: speech, knee: 0.2}]
  - {step: normalize, over: speech, variance: false}
