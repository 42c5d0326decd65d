# Chosen on dev sentences.
lm_weight: 11
word_penalty: 1.5
phone_penalty: -1
beam: 18
max_active: 12000
