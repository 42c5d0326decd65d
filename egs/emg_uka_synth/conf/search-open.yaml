# Chosen on dev sentences, among searches that run at least five times faster than real time.
lm_weight: 7.5
word_penalty: 1
beam: 12
max_active: 1400
lattice_beam: 3
