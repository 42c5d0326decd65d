title: EMG-UKA trial corpus
headline: [gmm-bdpf/sd-*-fair/wer, gmm-bdpf-plain/sd-*-matched/wer]
method: |
  Channels 1-4 and 6, TD10 features, LDA and three-state HMMs with Gaussian mixtures. A condition
  is PROTOCOL-MODE-LM. Errors are summed over sessions.
legend:
  "*/sd-*/*": "`sd` trains on one session and mode."
  "*/si-*/*": >-
    `si` trains on the other audible sessions of speaker 008, and normalises each utterance but in
    `gmm-bdpf-plain`.
  "*/si-adapted-*/*": "`si-adapted` then adapts to the tested session's training takes."
  "*/*-fair/*": "`fair` uses a general English trigram."
  "*/*-matched/*": >-
    `matched` mixes the test sentences into it until their perplexity is the published 24.24.
  gmm-bdpf-plain/*/*: >-
    `gmm-bdpf-plain` is the published system as far as it is described, on repaired phone labels.
  gmm-bdpf/*/*: >-
    `gmm-phone` and `gmm-bdpf` also compress the features before stacking, and shrink the LDA. The
    recipe's README gives the reasons.
source: >-
  tables 3 and 4 of the manual of the EMG-UKA trial corpus (Wand, Janke and Schultz, Interspeech
  2014). The manual gives sessions only; the totals sum their errors.
published:
  - &sd-audible
    system: gmm-bdpf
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
  - {<<: *sd-audible, system: gmm-bdpf-plain}
  - &sd-whispered
    system: gmm-bdpf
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
  - {<<: *sd-whispered, system: gmm-bdpf-plain}
  - &sd-silent
    system: gmm-bdpf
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
  - {<<: *sd-silent, system: gmm-bdpf-plain}
  - &si-audible
    system: gmm-bdpf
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
  - {<<: *si-audible, system: gmm-bdpf-plain}
tolerances:
  wer: {sqrt_errors: 1, total: 3}
