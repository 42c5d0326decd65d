"""Small random transformers, whose tokens are letters."""

import string

import numpy as np
import torch
import transformers
from tokenizers import Tokenizer, models

PIECES = ["<s>", *string.ascii_letters, *" .?'\n", "Bo"]
SIZES = {"vocab_size": len(PIECES), "initializer_range": 0.5, "bos_token_id": 0, "eos_token_id": 0}
CONFIGS = {
    "gpt2": transformers.GPT2Config(n_embd=16, n_layer=2, n_head=2, n_positions=32, **SIZES),
    # Two heads share each key.
    "llama": transformers.LlamaConfig(
        hidden_size=16,
        num_hidden_layers=2,
        num_attention_heads=4,
        num_key_value_heads=2,
        intermediate_size=8,
        max_position_embeddings=256,
        **SIZES,
    ),
    # Its positions come from the mask, so it cannot read a tree.
    "bloom": transformers.BloomConfig(hidden_size=16, n_layer=1, n_head=2, **SIZES),
    "bert": transformers.BertConfig(
        hidden_size=16, num_hidden_layers=1, num_attention_heads=2, intermediate_size=8, **SIZES
    ),
}


def save_tiny(kind, folder):
    """Gives the log probability of a text after another, by the library's own forward pass."""
    torch.manual_seed(0)
    model = transformers.AutoModelForCausalLM.from_config(CONFIGS[kind]).eval()
    pieces = Tokenizer(models.BPE({piece: n for n, piece in enumerate(PIECES)}, [("B", "o")]))
    model.save_pretrained(folder)
    tokenizer = transformers.PreTrainedTokenizerFast(tokenizer_object=pieces, bos_token="<s>")
    tokenizer.save_pretrained(folder)

    @torch.inference_mode()
    def direct(text, after=""):
        given, scored = [0, *pieces.encode(after).ids], pieces.encode(text).ids
        table = model(torch.tensor([given + scored])).logits[0].log_softmax(-1).numpy()
        return float(table[len(given) - 1 + np.arange(len(scored)), scored].sum())

    return direct
