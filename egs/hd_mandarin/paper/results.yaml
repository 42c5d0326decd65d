title: Chen et al. 2023 at the paper's sizes, on one simulated speaker
headline: [cbil-ctc*/*/cer, lda/*/cer]
method: |
  The folds are those of [the main results](../RESULTS.md). Networks train for 500 epochs of Nadam
  at 0.01, with all takes in one batch, and the dev takes choose the epoch. The forest has 700 trees.
legend:
  "*-ctc*/*/*": >-
    A CTC network is decoded greedily (`-greedy`), by beam search, and to the nearest of the
    training phrases (`-lm`).
tolerances:
  "*ctc*/*/*": {sqrt_errors: 3}
  "*": {sqrt_errors: 1}
