# Chosen on dev sentences, with the default LLM.
lm_weight: 9.5
word_penalty: 0.5
phone_penalty: 0
beam: 17
llm_first_active: 6000
llm_lattice_beam: 12
