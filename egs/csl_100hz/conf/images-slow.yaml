# Images that keep the slow waves.
steps:
  - {step: whiten}
  - {step: image, rows: 5, columns: 7}
  - {step: ctd, split: 12, frame_ms: 80, shift_ms: 40}
  - {step: compress, over: utterance}
