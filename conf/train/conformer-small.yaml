# As conformer, at a hundredth of the size: for a CPU.
kind: network
objective: triphones
ctc_weight: 1
network:
  - {block: conv1d, filters: [24, 32, 48]}
  - {block: subsample, factor: 3}
  - {block: conformer, size: 96, layers: 2, before: 8, after: 4, kernel: 3, dropout: 0.1}
epochs: 12
batch_frames: 1200
optimizer: adamw
learning_rate: 0.003
l2: 0.05
augment: {stretch: 0.1, mix: 0.15, noise: 0.2, mask: 0.05}
