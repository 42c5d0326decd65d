# Chosen and calibrated on dev sentences, with the default LLM.
lm_weight: 9.5
word_penalty: 1.2
phone_penalty: -0.5
beam: 17
llm_first_active: 6000
llm_lattice_beam: 12
llm_confidence_slope: 0.45
llm_confidence_offset: -0.54
