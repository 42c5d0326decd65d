title: Thirty silent words of the nexus corpus
headline: [own/*/accuracy]
method: >-
  `egs/own` with no settings but the rate, on the set electrode-brace/30x10 of
  solderneer/nexus-silent-speech: one speaker, 8 channels at 250 Hz. `own` is the result; the
  `candidate-` rows took no part in the choice, and the `control-` rows see only the rest at the
  start of each take.
legend:
  "*/5-fold/*": >-
    `5-fold` is nested cross-validation within recording session 0. The candidates were designed partly
    on that session, so that figure may be a little too good.
  "*/split/*": >-
    `split` trains on session 0 and tests on sessions 1 to 3, of which no take was used in the
    design. They have been tested several times as the candidates changed.
tolerances:
  chance/*/accuracy: {total: 0, detail: 0}
  wer: {sqrt_errors: 1, total: 4, detail: 10}
  accuracy: {sqrt_errors: 1}
