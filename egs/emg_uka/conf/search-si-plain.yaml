# For gmm-bdpf-plain, chosen on held-out training sentences. Raw powers give uneven frame scores,
# which need a wider beam than compressed ones.
lm_weight: 18
word_penalty: -0.25
phone_penalty: -0.5
beam: 20
max_active: 6000
lattice_beam: 4
