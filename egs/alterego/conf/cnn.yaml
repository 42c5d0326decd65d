# The word classifier, on 1.3 s of digit-slow-waves.yaml, which holds the longest digit.
kind: network
objective: utterance
network:
  - block: window_cnn
    window: 80
    shift: 80
    centred: true
    filters: [48, 96, 256]
    kernels: [5, 3, 3]
    global_pool: true
    dropout: 0.4
epochs: 300
batch_frames: 1800
optimizer: muon
learning_rate: 0.01
l2: 0.3
augment: {stretch: 0.25, mix: 0.15, noise: 1.0}
