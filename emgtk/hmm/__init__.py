"""Hidden Markov models with Gaussian mixtures, one shared covariance, or linear triphones."""
