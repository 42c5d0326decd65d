# Phones between their neighbours, on a network with an input layer for each recording session.
# It sees 0.4 s at once. With more, or with an LSTM, it learns the training sentences by heart.
kind: network
objective: triphones
network:
  - {block: subsample, factor: 3}
  - {block: dense, size: 160, context: 1, activation: silu}
  - {block: dense, size: 160, context: 1, activation: silu, dropout: 0.1, residual: true}
  - &dilated {block: dense, size: 160, context: 1, dilation: 2, activation: silu, dropout: 0.1, residual: true}
  - *dilated
epochs: 16
batch_frames: 3200
optimizer: muon
schedule: trapezoid
warmup: 0.4
learning_rate: 0.004
l2: 0.05
augment: {chunk: 144, stretch: 0.2, mix: 0.2, noise: 0.2, mask: 0.05}
