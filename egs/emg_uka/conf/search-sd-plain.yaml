# For gmm-bdpf-plain, which is not tuned in each fold.
lm_weight: 13
word_penalty: -1.25
beam: 14
max_active: 3000
lattice_beam: 4
