# The preset triphone-lean without its slow waves.
steps:
  - {step: bands, shift_ms: 10, slow: [], edges: [16, 110, 300]}
  - {step: compress, over: speech, knee: 0.2}
  - {step: normalize, over: speech, variance: false}
