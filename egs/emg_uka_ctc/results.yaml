title: End-to-end CTC on the EMG-UKA trial corpus
headline: [lstm-lda/pooled-*-none/cer, constant/pooled-all-none/cer]
method: |
  Character LSTMs, trained on all sessions and decoded greedily, without a language model. A
  condition is SET-MODE-VARIANT. `pooled` is the official test set; `train` and `dev` are the two
  parts of the official training set. `cer` sums the errors over the set, and `cer-mean` is the
  mean of the utterances' own rates. docs/explanation/papers.md lists the departures from the paper.
legend:
  constant/*/*: >-
    `constant` ignores the signal. It always gives the string that suits the training set best.
  "*/*-corrected/*": >-
    `corrected` is the paper's spelling correction, and `penalised` the same with a cost for edits.
  lstm-small-unrepaired/*/*: >-
    `lstm-small-unrepaired` is `lstm-small` with its LDA fitted on the corpus's own phone labels.
  unrepaired-labels/*/*: >-
    `unrepaired-labels` scores the corpus's own phone labels against the repaired ones. Its `wer`
    counts phones.
source: >-
  table 2 and section 5.5 of Rosello, Toman and Agarwala, "End-to-end neural networks for subvocal
  speech recognition" (Stanford, 2017). Its rates are averages of smaller units' rates, so `cer-mean`
  is the closer match; table 2 is shown beside both. Section 5.5 used an early checkpoint.
published:
  - {system: lstm-spectrogram, condition: pooled-audible-none, metric: cer, value: 90.1}
  - {system: lstm-spectrogram, condition: pooled-audible-none, metric: cer-mean, value: 90.1}
  - {system: lstm-spectrogram, condition: pooled-whispered-none, metric: cer, value: 88.6}
  - {system: lstm-spectrogram, condition: pooled-whispered-none, metric: cer-mean, value: 88.6}
  - {system: lstm-spectrogram, condition: pooled-silent-none, metric: cer, value: 88.8}
  - {system: lstm-spectrogram, condition: pooled-silent-none, metric: cer-mean, value: 88.8}
  - {system: lstm-spectrogram, condition: pooled-all-none, metric: cer, value: 88.9}
  - {system: lstm-spectrogram, condition: pooled-all-none, metric: cer-mean, value: 88.9}
  - {system: lstm-lda, condition: pooled-audible-none, metric: cer, value: 70.3}
  - {system: lstm-lda, condition: pooled-audible-none, metric: cer-mean, value: 70.3}
  - {system: lstm-lda, condition: pooled-whispered-none, metric: cer, value: 70.4}
  - {system: lstm-lda, condition: pooled-whispered-none, metric: cer-mean, value: 70.4}
  - {system: lstm-lda, condition: pooled-silent-none, metric: cer, value: 71.3}
  - {system: lstm-lda, condition: pooled-silent-none, metric: cer-mean, value: 71.3}
  - {system: lstm-lda, condition: pooled-all-none, metric: cer, value: 70.2}
  - {system: lstm-lda, condition: pooled-all-none, metric: cer-mean, value: 70.2}
  - {system: lstm-ensemble, condition: pooled-audible-none, metric: cer, value: 69.6}
  - {system: lstm-ensemble, condition: pooled-audible-none, metric: cer-mean, value: 69.6}
  - {system: lstm-ensemble, condition: pooled-whispered-none, metric: cer, value: 73.7}
  - {system: lstm-ensemble, condition: pooled-whispered-none, metric: cer-mean, value: 73.7}
  - {system: lstm-ensemble, condition: pooled-silent-none, metric: cer, value: 71.8}
  - {system: lstm-ensemble, condition: pooled-silent-none, metric: cer-mean, value: 71.8}
  - {system: lstm-multimodal, condition: pooled-audible-none, metric: cer, value: 70.7}
  - {system: lstm-multimodal, condition: pooled-audible-none, metric: cer-mean, value: 70.7}
  - {system: lstm-multimodal, condition: pooled-whispered-none, metric: cer, value: 71.1}
  - {system: lstm-multimodal, condition: pooled-whispered-none, metric: cer-mean, value: 71.1}
  - {system: lstm-multimodal, condition: pooled-silent-none, metric: cer, value: 71.7}
  - {system: lstm-multimodal, condition: pooled-silent-none, metric: cer-mean, value: 71.7}
  - {system: lstm-lda, condition: train-all-none, metric: cer-mean, value: 54.1}
  - {system: lstm-lda, condition: train-all-corrected, metric: cer-mean, value: 51.1}
tolerances:
  constant/*/cer*: {total: 0, detail: 0}
  cer*: {total: 1.5, detail: 8}
  wer: {total: 0.1, detail: 0.1}
