title: Experiments with the small CTC model on EMG-UKA
method: |
  Each system changes one thing in `baseline`, which is `lstm-small`: one bidirectional layer of
  128 cells on TD10 with LDA 12. Each was trained once, and is scored on the dev sentences that
  also chose its epochs. The test set is not used.
tolerances:
  features-spectrogram/*/cer*: {total: 4.5, detail: 8}  # six seeds span 4.2 points
  cer*: {total: 1.5, detail: 8}
