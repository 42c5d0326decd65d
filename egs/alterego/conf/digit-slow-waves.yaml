# slow-waves.yaml with finer frames, since a digit lasts half a second. The band starts higher, so
# that its filter settles before the take begins, even under the digits' loud hum.
steps:
  - {step: bands, shift_ms: 16, slow: [1.5, 8], edges: []}
  - {step: decorrelate, floor: 0.003}
