# Each point is judged by phone models of one Gaussian a state, which train in a moment.
widths: [2, 5, 10]
pca_dims: [200, 500, 1000, 2000]
dim: 32
search: {lm_weight: 14, word_penalty: 2.5, beam: 14, max_active: 2000, lattice_beam: 0.1}
