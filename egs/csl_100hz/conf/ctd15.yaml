# The preset ctd15, as far as 100 Hz allows: the bands meet at 25 Hz, and a frame has four samples.
steps:
  - {step: ctd, split: 25, frame_ms: 40, shift_ms: 10}
  - {step: stack, before: 14, after: 0}
