# The paper's network for the MFCCs at an eighth of its width, trained briefly with Adam.
kind: network
objective: regression
network:
  - {block: dense, size: 256, norm: false, dropout: 0.1}
  - {block: dense, size: 64, norm: false, dropout: 0.1}
  - {block: dense, size: 128, norm: false, dropout: 0.1}
batch_frames: 512
epochs: 6
learning_rate: 0.001
warmup: 0.2
augment: {chunk: 16}
