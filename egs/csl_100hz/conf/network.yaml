# The preset triphone-network, for 25 minutes of one session. Strong mixing of the values allows for
# the electrodes' drift.
kind: network
objective: triphones
dim: 48
network:
  - {block: subsample, factor: 3}
  - {block: dense, size: 160, context: 1, activation: silu}
  - {block: dense, size: 160, context: 1, activation: silu, dropout: 0.1, residual: true}
  - &dilated {block: dense, size: 160, context: 1, dilation: 2, activation: silu, dropout: 0.1, residual: true}
  - *dilated
epochs: 24
batch_frames: 1600
optimizer: muon
schedule: trapezoid
warmup: 0.4
learning_rate: 0.004
l2: 0.05
augment: {chunk: 144, stretch: 0.2, mix: 0.55, noise: 0.3, mask: 0.05}
