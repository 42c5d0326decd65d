# Convolutions on the features `waveform`, and a conformer: 50 million weights, as in Gaddy's model.
# It is meant for a GPU and some 20 hours of signal, and has not been trained to the end.
kind: network
objective: triphones
dim: 64
ctc_weight: 1
network:
  - {block: conv1d, filters: [128, 256, 512]}
  - {block: subsample, factor: 2}
  - {block: conformer, size: 512, layers: 8, heads: 8, before: 50, after: 2, kernel: 15, dropout: 0.2}
epochs: 100
batch_frames: 12000
accumulate: 2
precision: bfloat16
optimizer: adamw
learning_rate: 0.0005
warmup: 4
l2: 0.05
average: 5
augment: {stretch: 0.1, noise: 0.1, mask: 0.05}
