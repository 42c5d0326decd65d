# The signal processing of Wadkins (2019), section 2.1, in its order. It keeps the sampling rate.
# Loud hum in a take's first sample becomes a slow wave, which the step bands avoids.
steps:
  - {step: offset}
  - {step: butterworth, low: 0.5, order: 1}
  - {step: center}
  - {step: notch, frequency: 60, width: 6}
  - {step: heartbeat}
  - {step: butterworth, low: 0.5, high: 8, order: 1}
