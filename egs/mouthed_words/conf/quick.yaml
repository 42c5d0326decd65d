# The first of the candidates for commands in conf/choose/own.yaml.
candidates:
  word-hmm-joint:
    steps:
      - {step: deglitch}
      - {step: join, branches: [[{step: bands}], [{step: covariances, shift_ms: 20, slow: []}]]}
      - step: join
        apart: true
        branches:
          - - {step: relative, strength: 0.25}
            - {step: compress, knee: 0.5}
            - {step: narrow, dim: 64}
          - [{step: narrow, dim: 24}]
      - {step: stack, before: 6, after: 6, stride: 3}
    model: commands
