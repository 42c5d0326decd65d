"""Hidden Markov models whose states are Gaussian mixtures or linear triphones."""
