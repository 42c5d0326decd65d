# The raw signal at 800 Hz, for the conformer presets. It is causal.
# Slow waves are far larger than the muscle bands, so each is scaled by itself.
steps:
  - {step: offset}
  - step: join
    branches:
      - [{step: butterworth, low: 0.5, high: 28, order: 2}, {step: compress, knee: 2}, {step: waveform}]
      - - {step: butterworth, low: 28}
        - {step: notch, frequency: 50}
        - {step: notch, frequency: 60}
        - {step: compress, knee: 1}
        - {step: waveform}
