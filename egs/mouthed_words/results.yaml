title: Fourteen mouthed words, on other days
headline: [own/session15/wer, own/sessions/wer, own/adapted/wer, own/unknown/*, own/new-word/accuracy]
method: >-
  The recordings of saikoukunt/silent-speech-kaldi: ten digits and four directions in ten recording
  sessions, from 6 channels at 1 kHz without slow waves. `own` is what `emgtk choose` picks and
  trains within the training sessions, with no settings. The methods were designed on sessions 3 to
  7, 9 and 10, so `sessions` and `adapted` may be a little too good. Sessions 8, 14 and 15 had no
  part in the design, but the recipe has been run on them several times as the methods changed, and
  a loss in `digits-with-WORD` led to the last change.
legend:
  "*/session15/*": "`session15`: the owners' split, which tests session 15."
  "*/sessions/*": "`sessions`: each session left out in turn."
  "*/adapted/*": >-
    `adapted`: the same models after `emgtk adapt` to the session's first take of each word, on its
    other takes.
  "*/unknown/*": >-
    `unknown`: a model of the digits without sessions 8, 14 and 15, tested there with `--reject`.
    `accuracy` counts digits that are right and accepted, and `false-accepts` accepted directions.
  "*/new-word/*": >-
    `new-word`: each direction in turn, added to that model from five takes of session 7, and tested
    on the same three sessions. `new-word-reject` counts rejected takes as wrong. `digits` and
    `digits-with-WORD` are the digits before and after, without rejection.
source: the Kaldi recipe of saikoukunt/silent-speech-kaldi, at its best
published:
  - {system: own, condition: session15, metric: wer, value: 11.4}
tolerances:
  wer: {sqrt_errors: 1}
  accuracy: {sqrt_errors: 1}
  false-accepts: {sqrt_errors: 1}
  own/*/error-kept100: {total: 1.5, detail: 3}
  own/sessions/error-kept80: {total: 0.13, detail: 3}
  own/*/error-kept*: {total: 0.25, detail: 3}
  calibration-error: {total: 0.7, detail: 3}
  nce: {total: 15, detail: 30}
