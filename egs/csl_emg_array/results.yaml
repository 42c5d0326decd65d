title: EMG to speech on CSL-EMG_Array
headline: [dnn*/block7-eval/mcd]
method: |
  Each session's networks learn from the training set of block 1, and are tested on the dev and eval
  sets of blocks 1, 3, 5 and 7. docs/explanation/papers.md lists the departures from the paper.
legend:
  "*-norm*/*/*": "`-norm` adds running normalisation."
  "*-adapt/*/*": >-
    `-adapt` goes on training on the training sets of blocks 2, 4 and 6 that come before the tested
    block, so on block 1 it changes nothing.
  "*/*/dtw-mcd": >-
    Silent takes are scored by `dtw-mcd` against block 0, which does not compare with `mcd`.
source: >-
  table 3 of Diener, Roustay Vishkasougheh and Schultz, "CSL-EMG_Array: an open access corpus for
  EMG-to-speech conversion" (Interspeech 2020). It has no totals, so those here are the plain means
  of its eight sessions. Its networks are those of `--config synth-paper`.
published:
  - system: dnn
    condition: block1-dev
    metric: mcd
    value: 7.68
    sessions: {Spk1: 7.54, Spk2: 7.55, Spk3: 7.5, Spk4: 8.66, Spk5: 7.49, Spk6: 7.41, Spk7: 7.46, Spk8: 7.83}
  - system: dnn
    condition: block3-dev
    metric: mcd
    value: 9.63
    sessions: {Spk1: 7.78, Spk2: 9.98, Spk3: 17.14, Spk4: 9.82, Spk5: 7.95, Spk6: 7.96, Spk7: 8.23, Spk8: 8.18}
  - system: dnn
    condition: block5-dev
    metric: mcd
    value: 9.13
    sessions: {Spk1: 8.54, Spk2: 8.22, Spk3: 14.71, Spk4: 9.39, Spk5: 7.69, Spk6: 7.94, Spk7: 8.58, Spk8: 8.01}
  - system: dnn
    condition: block7-dev
    metric: mcd
    value: 8.54
    sessions: {Spk1: 8.95, Spk2: 8.46, Spk3: 9.06, Spk4: 9.4, Spk5: 7.65, Spk6: 7.88, Spk7: 8.63, Spk8: 8.31}
  - system: dnn
    condition: block1-eval
    metric: mcd
    value: 7.96
    sessions: {Spk1: 7.84, Spk2: 8.12, Spk3: 7.87, Spk4: 8.71, Spk5: 7.46, Spk6: 7.64, Spk7: 8.08, Spk8: 7.96}
  - system: dnn
    condition: block3-eval
    metric: mcd
    value: 9.66
    sessions: {Spk1: 7.94, Spk2: 9.57, Spk3: 17.33, Spk4: 9.75, Spk5: 7.93, Spk6: 8.01, Spk7: 8.48, Spk8: 8.27}
  - system: dnn
    condition: block5-eval
    metric: mcd
    value: 9.14
    sessions: {Spk1: 8.49, Spk2: 8.21, Spk3: 14.4, Spk4: 9.51, Spk5: 7.64, Spk6: 8.0, Spk7: 8.63, Spk8: 8.25}
  - system: dnn
    condition: block7-eval
    metric: mcd
    value: 8.57
    sessions: {Spk1: 8.83, Spk2: 8.41, Spk3: 9.07, Spk4: 9.48, Spk5: 7.56, Spk6: 8.08, Spk7: 8.8, Spk8: 8.33}
tolerances:
  mcd: {total: 0.2, detail: 0.2}
  dtw-mcd: {total: 0.2, detail: 0.2}
