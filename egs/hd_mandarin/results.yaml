title: High-density EMG and Mandarin phrases (Chen et al. 2023)
headline: [cbil-ctc*/*/cer, lda/*/cer]
method: |
  Each speaker has a model for each of five folds, trained on 60% of the takes. Networks choose
  their epoch on another 20%, and the last 20% are tested, so every take is tested once. The same
  phrases are trained on and tested, as in the paper.
legend:
  "*-ctc*/*/*": >-
    A CTC network is decoded greedily (`-greedy`), by beam search, and to the nearest of the
    training phrases (`-lm`).
tolerances:
  "*ctc*/*/*": &network {sqrt_errors: 6, total: 1.5, detail: 5}
  cnn/*/*: *network
  bilstm/*/*: *network
  "*": {sqrt_errors: 1}
