# Chosen on dev sentences, among searches that run at least ten times faster than real time.
lm_weight: 12
word_penalty: 1.4
phone_penalty: -1
beam: 16
max_active: 3000
lattice_beam: 3
