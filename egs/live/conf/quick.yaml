# The candidate of conf/choose/own.yaml that wins on this corpus.
candidates:
  word-hmm-covariances:
    steps:
      - {step: deglitch}
      - {step: covariances, shift_ms: 20}
      - {step: normalize}
      - {step: narrow, dim: 96}
      - {step: stack, before: 6, after: 6, stride: 3}
    model: {kind: words, dim: 40, shrinkage: 0.15, take_offsets: 1, mean_prior: 4,
            session_prior: 5, baum_welch: 0}
