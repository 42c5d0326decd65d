# Like triphone-network, with a shorter view and more augmentation: for under half an hour.
kind: network
objective: triphones
network:
  - {block: subsample, factor: 3}
  - {block: dense, size: 160, context: 1}
  - &residual {block: dense, size: 160, context: 1, dropout: 0.1, residual: true}
  - *residual
  - *residual
epochs: 30
batch_frames: 1200
optimizer: adamw
learning_rate: 0.004
l2: 0.05
augment: {stretch: 0.15, mix: 0.35, noise: 0.3, mask: 0.08, anonymous: 0.5}
