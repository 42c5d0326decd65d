# Chosen on dev sentences, for egs/emg_uka_best. Under `fair` so many paths are nearly alike that
# 12,000 of them gain a point of WER over 4,000.
lm_weight: 14
word_penalty: 1.4
phone_penalty: -1
beam: 18
max_active: 12000
lattice_beam: 5
