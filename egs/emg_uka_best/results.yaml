title: The best recogniser on the EMG-UKA trial corpus
headline: [best/pooled-*-fair/wer, best/sd-*-matched/wer]
method: |
  `best` adds the frame scores of a network and of a linear model, both of phones between their
  neighbours. A condition is PROTOCOL-MODE-LM.
legend:
  "*/pooled-*/*": "`pooled` trains on all sessions and modes."
  "*/sd-*/*": "`sd` trains on one session and mode."
  "*/si-*/*": "`si` trains on the other audible sessions of speaker 008."
  "*/*-fair/*": "`fair` uses a general English trigram over the test words."
  "*/*-matched/*": >-
    `matched` mixes the test sentences into it until their perplexity is the published 24.24.
  "*/*-open/*": "`open` uses 20,000 words of general English."
  "*/*-phrases/*": >-
    `phrases` picks among all prompts of the corpus, and a rejected take counts as wrong. For
    `false-accepts` the list lacks the takes' sentences, and the threshold is the same.
  "*/*-short/*": >-
    `short` cuts each take after its third word, and picks among the first three words of all
    prompts. It rejects nothing, and leaves out the one take without word times.
  "*/dev-*-phrases/*": >-
    `dev-MODE` is the dev sentences of the sessions with all three modes, for a model trained
    without them. The default calibration of phrases was fitted on dev sentences.
  best-llm/*/*: >-
    `best-llm` has SmolLM2-360M in its search, whose training text may hold the test sentences.
  "*/dev101-*/*": "`dev101` is the dev sentences of session 002-101."
  "*/*/right-in-five": >-
    `right-in-five` is the share of the words said that were recognised, or are among the four
    alternatives offered in their place.
  "*/*-stream/*": >-
    `fair-stream` joins each session's test takes by 2 s of their own rest, and replays them through
    `emgtk stream`, which is told neither their times nor the session. It counts the sentences that
    were missed, cut in two or merged.
  "*/*-highpass/*": >-
    `fair-highpass` trains and tests on signal that has passed a high-pass at 20 Hz, as that of most
    EMG amplifiers has.
  "*/new-*/*": >-
    `new-session-N` and `new-speaker-N` adapt to N sentences of a session of speaker 008, from that
    speaker's other sessions or from the other speakers.
  "*/dev-fair/*": >-
    `dev-fair` is the dev sentences of all sessions and modes, on which settings were chosen.
  step*/*/*: The recipe's README says what each `step` adds.
source: >-
  tables 3 and 4 of the manual of the EMG-UKA trial corpus (Wand, Janke and Schultz, Interspeech
  2014). The manual gives sessions only; the totals sum their errors.
published:
  - system: best
    condition: sd-audible-matched
    metric: wer
    value: 19.7
    sessions:
      002-001: 21.2
      002-003: 12.1
      002-101: 11.6
      004-001: 34.3
      006-001: 11.1
      008-001: 14.1
      008-002: 27.3
      008-003: 30.3
      008-004: 26.3
      008-005: 17.2
      008-006: 19.2
      008-007: 17.2
      008-008: 22.2
  - system: best
    condition: sd-whispered-matched
    metric: wer
    value: 20.7
    sessions:
      002-001: 6.1
      002-003: 17.2
      004-001: 27.3
      006-001: 16.2
      008-002: 39.4
      008-003: 18.2
  - system: best
    condition: sd-silent-matched
    metric: wer
    value: 42.1
    sessions:
      002-001: 27.3
      002-003: 11.1
      004-001: 68.7
      006-001: 61.6
      008-002: 43.4
      008-003: 40.4
  - system: best
    condition: si-audible-matched
    metric: wer
    value: 15.2
    sessions:
      008-001: 40.4
      008-002: 30.3
      008-003: 17.2
      008-004: 7.1
      008-005: 1.0
      008-006: 11.1
      008-007: 6.1
      008-008: 8.1
kept: [best/pooled-audible-fair, best/pooled-whispered-fair, best/pooled-silent-fair]
tolerances:
  wer: {sqrt_errors: 3, total: 4, detail: 16}
  cer: {sqrt_errors: 3, detail: 10}
  "*/*-stream/*-count": {total: 0, detail: 1}
  right-in-five: {total: 4, detail: 10}
  accuracy: {sqrt_errors: 2}
  false-accepts: {sqrt_errors: 2}
  oov: {total: 0, detail: 0}
  "*/*-silent-*/*error*": {total: 5, detail: 5}
  error-kept50: {total: 1.5, detail: 3}
  best-llm/dev101-open/calibration-error: {total: 2, detail: 3}
  calibration-error: {total: 3, detail: 3}
  error-kept*: {total: 3.5, detail: 4}
  best-llm/pooled-silent-open/nce: {total: 9, detail: 12}
  nce: {total: 10, detail: 12}
