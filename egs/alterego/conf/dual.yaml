# The word and activation classifiers, on slow-waves.yaml: windows of 1.8 s and 0.64 s.
kind: dual
words:
  objective: frames
  network:
    - block: window_cnn
      window: 56
      shift: 8
      filters: [32, 64, 64]
      kernels: [5, 3, 3]
      dropout: 0.2
    - {block: dense, size: 128}
  epochs: 30
  batch_frames: 2400
  optimizer: muon
  learning_rate: 0.01
  l2: 0.1
  augment: {shuffle: 0.8, stretch: 0.15, mix: 0.2, noise: 0.4}
activation:
  objective: frames
  network:
    - {block: window_cnn, window: 20, shift: 4, filters: [32, 32], kernels: [5, 3], dropout: 0.2}
    - {block: dense, size: 64}
  epochs: 15
  batch_frames: 2400
  optimizer: muon
  learning_rate: 0.01
  l2: 0.1
  augment: {shuffle: 0.8, stretch: 0.15, mix: 0.2, noise: 0.4}
