# The candidate of conf/choose/own.yaml that wins on this corpus.
candidates:
  word-hmm-joint:
    steps:
      - {step: deglitch}
      - {step: join, branches: [[{step: bands}], [{step: covariances, shift_ms: 20, slow: []}]]}
      - step: join
        apart: true
        branches:
          - [{step: compress, knee: 0.5}, {step: narrow, dim: 64}]
          - [{step: narrow, dim: 24}]
      - {step: center}
      - {step: relative, strength: 0.4}
      - {step: stack, before: 8, after: 8, stride: 4}
    model: {kind: words, dim: 48, shrinkage: 0.2, take_offsets: 4, level_offsets: 1,
            mean_prior: 6, session_prior: 5, baum_welch: 0}
