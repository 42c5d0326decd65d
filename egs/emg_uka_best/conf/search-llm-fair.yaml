# Chosen on dev sentences, with the default LLM.
lm_weight: 11
word_penalty: 1.4
phone_penalty: -1
beam: 18
llm_first_active: 8000
llm_lattice_beam: 10
