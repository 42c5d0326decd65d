# For sd and si. Chosen on the dev sentences of all sessions.
# `fair` leaves its few words their probabilities in general English, which are too low for the long
# ones. The negative phone penalty makes up for that.
lm_weight: 11
word_penalty: 1.8
phone_penalty: -1
beam: 18
max_active: 4000
lattice_beam: 5
