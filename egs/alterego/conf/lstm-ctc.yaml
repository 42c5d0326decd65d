# The LSTM under CTC, on slow-waves.yaml, with a step every 128 ms.
kind: network
objective: ctc
units: words
network:
  - {block: subsample, factor: 4}
  - {block: lstm, size: 128, layers: 2, dropout: 0.2}
  - {block: dense, size: 128}
epochs: 30
batch_frames: 2400
optimizer: muon
learning_rate: 0.01
l2: 0.1
augment: {shuffle: 0.8, stretch: 0.15, mix: 0.2, noise: 0.4}
