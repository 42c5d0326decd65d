title: Further systems on the AlterEgo recordings
method: |
  The [optional stages](../README.md#optional-stages), with three systems of
  [the main results](../RESULTS.md) on the same takes. The recordings are not the sets in the
  thesis's tables. In `unseen-words`, the words' times come from aligning each test take with its
  true transcript.
source: >-
  table 5.1 of Wadkins, "A Continuous Silent Speech Recognition System for AlterEgo" (MIT, 2019),
  on its own set of 20 words.
published:
  - {system: cnn, condition: unseen-words, metric: accuracy, value: 82.7}
confusions: [cnn/unseen-words]
tolerances:
  wer: {sqrt_errors: 3, total: 10, detail: 18}
  accuracy: {sqrt_errors: 3, total: 10, detail: 18}
