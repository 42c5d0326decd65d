# The candidates of `emgtk choose`. Among those that validate about equally well, the first wins,
# so they are listed from the most robust down.
candidates:
  # Phones between their neighbours, which all words share. A name stands for a preset's steps.
  triphones-lean:
    min_words: 40
    only_for: sentences
    steps: [{step: deglitch}, triphone-lean, {step: narrow, dim: 64}]
    model: {kind: phones}
    network: triphone-network-little
  # More values, which take more signal to learn.
  triphones:
    min_words: 40
    only_for: sentences
    steps:
      - {step: deglitch}
      - triphone
      # Many channels have far more covariances than slow waves, and one PCA would keep only those.
      - step: join
        apart: true
        branches: [[{step: narrow, dim: 64}], [{step: narrow, dim: 32}], [{step: narrow, dim: 36}]]
    model: {kind: phones}
    network: triphone-network-little
  # Slow waves and bursts, beside the mix of channels, which tells muscles apart. Each take is
  # measured against its own mean and spread, which change from day to day.
  word-hmm-joint:
    max_words: 300
    only_for: commands
    steps:
      - {step: deglitch}
      - {step: join, branches: [[{step: bands}], [{step: covariances, shift_ms: 20, slow: []}]]}
      - step: join
        apart: true
        branches:
          - [&compress {step: compress, knee: 0.5}, &narrow {step: narrow, dim: 64}]
          - [{step: narrow, dim: 24}]
      - {step: center}
      - {step: relative, strength: 0.4}
      - {step: stack, before: 8, after: 8, stride: 4}
    model: {kind: words, dim: 48, shrinkage: 0.2, take_offsets: 4, level_offsets: 1,
            mean_prior: 6, session_prior: 5, baum_welch: 0}
  # Short, tightly cut takes of a steady signal, where the level and the slowest waves tell much.
  word-hmm-covariances:
    max_words: 300
    only_for: commands
    steps:
      - {step: deglitch}
      - {step: covariances, shift_ms: 20}
      - {step: normalize}
      - &pairs {step: narrow, dim: 96}
      - &context {step: stack, before: 6, after: 6, stride: 3}
    model: {kind: words, dim: 40, shrinkage: 0.15, take_offsets: 1, mean_prior: 4,
            session_prior: 5, baum_welch: 0}
  # Slow waves and bursts, measured partly against the take's own usual size.
  word-hmm:
    max_words: 300
    only_for: sentences
    steps:
      - {step: deglitch}
      - {step: bands}
      - {step: relative, strength: 0.5}
      - &gentle {step: compress, knee: 1}
      - *narrow
      - &near {step: stack, before: 4, after: 4, stride: 4}
    model: {kind: words}
  # A tightly cut take has no rest to be measured against.
  word-hmm-plain:
    max_words: 300
    steps: [{step: deglitch}, {step: bands}, *compress, *narrow, *context]
    model: commands
  # Words in a row need more context, and more rounds to find their boundaries.
  sentence-hmm:
    max_words: 300
    only_for: sentences
    steps:
      - {step: deglitch}
      - {step: covariances}
      - {step: normalize}
      - *pairs
      - *context
    model: {kind: words, max_states: 15, iterations: 4, dim: 64, baum_welch: 0}
  word-hmm-slow:
    max_words: 300
    steps: [{step: deglitch}, {step: bands, slow: [0.5, 8], edges: []}, *compress, *narrow, *context]
    model: commands
  word-hmm-bursts:
    max_words: 300
    only_for: sentences
    steps: [{step: deglitch}, {step: bands, slow: []}, *gentle, *narrow, *near]
    model: {kind: words}
  letter-hmm:
    min_words: 40
    steps: [{step: deglitch}, {step: bands, shift_ms: 10}, *gentle, *narrow, *near]
    model: {kind: letters, iterations: 6}
