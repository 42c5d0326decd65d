# Tuning starts from these.
lm_weight: 10
word_penalty: 2.5
beam: 16
max_active: 4000
lattice_beam: 4
