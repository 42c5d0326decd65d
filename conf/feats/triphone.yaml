# For the triphone models: slow waves, log band powers, and the channels' log covariances.
# It learns nothing, since each utterance is scaled by its own speech. It is not causal.
steps:
  - step: join
    branches:
      - [{step: bands, shift_ms: 10, slow: [0.3, 28], edges: []}, {step: compress, over: speech, knee: 2}]
      - [{step: bands, shift_ms: 10, slow: [], edges: [16, 40, 80, 150, 300]}, {step: compress, over: speech, knee: 0.2}]
      - [{step: covariances, shift_ms: 10, slow: [], edges: [28, 300]}]
  - {step: normalize, over: speech, variance: false}
