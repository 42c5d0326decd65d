# The CNN under CTC, on slow-waves.yaml: a window of 1.5 s, every 256 ms.
kind: network
objective: ctc
units: words
network:
  - block: window_cnn
    window: 48
    shift: 8
    filters: [32, 64, 64]
    kernels: [5, 3, 3]
    dropout: 0.2
  - {block: dense, size: 128}
epochs: 50
batch_frames: 2400
optimizer: muon
learning_rate: 0.01
l2: 0.1
augment: {shuffle: 0.8, stretch: 0.15, mix: 0.2, noise: 0.4}
