kind: network
objective: ctc
units: phones
network:
  - {block: conv2d, rows: 5, columns: 7, filters: [16, 8]}
  - {block: lstm, size: 128, dropout: 0.2}
epochs: 20
batch_frames: 500
optimizer: muon
learning_rate: 0.005
l2: 0.1
warmup: 0.5
average: 3
augment: {stretch: 0.2, noise: 0.4, mask: 0.05}
