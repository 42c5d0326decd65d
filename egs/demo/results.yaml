title: Demo on simulated EMG
headline: [best/*/wer, gmm-*/*/wer]
method: |
  Two simulated recording sessions, trained together from a flat start. The bigram comes from the
  training sentences, and its weight from the dev sentences. No test sentence occurs in either.
legend:
  best/*/*: >-
    `best` models phones between their neighbours, on slow waves and band powers. It is the linear
    half of the best system for real recordings.
  gmm-*/*/*: >-
    `gmm-phone` and `gmm-bdpf` are three-state HMMs of phones and of bundled phonetic features, on
    time-domain features and LDA to 12 dimensions.
tolerances:
  wer: {sqrt_errors: 1, total: 3, detail: 5}
