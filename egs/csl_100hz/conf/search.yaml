# Chosen on the dev sentences of blocks 1 and 7. The linear model alone gets an lm_weight of 26.
lm_weight: 18
word_penalty: 2.5
phone_penalty: -0.5
beam: 16
max_active: 10000
lattice_beam: 1
