# An HMM for each word of a list of commands, made to hold on another day. It suits frames of 20 ms
# with their neighbours stacked.
kind: words
dim: 40
take_offsets: 4
level_offsets: 0.15
mean_prior: 7
session_prior: 5
baum_welch: 0
