# Slow waves and the channels' log covariances, over half a second.
steps:
  - {step: covariances}
  - {step: stack, before: 6, after: 6, stride: 3}
