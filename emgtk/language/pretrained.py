"""A pretrained causal language model, such as SmolLM2: loading it, and scoring whole sentences."""

import functools
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from emgtk.errors import InputError
from emgtk.extras import loading_pretrained
from emgtk.progress import track

if TYPE_CHECKING:
    from emgtk.language.token_tree import TokenTree

Tokens = tuple[int, ...]

DEFAULT_LLM = "HuggingFaceTB/SmolLM2-360M"
# Hypotheses have no punctuation, so a sentence's probability is the sum over these endings.
ENDINGS = (".", "?")
# Enough tokens for fast matrix products, and few enough that attention and the logits stay small.
_TOKENS_AT_ONCE = 256
_CURE = (
    f"Name a causal language model with safetensors weights, such as {DEFAULT_LLM}, or its "
    "folder; the first use of a name needs the network."
)


def full_name(name: str) -> str:
    """What finds the model from any working directory."""
    if name == "default":
        return DEFAULT_LLM
    return str(Path(name).resolve()) if Path(name).exists() else name


def path_of(name: str | None) -> Path | None:
    """What a stage names among its inputs, so that it notices other weights."""
    return Path(name) if name and Path(name).exists() else None


class PretrainedLm:
    def __init__(self, name: str, quick: bool = False) -> None:
        """`name` is a model on the Hugging Face hub, or a folder that holds one.

        `quick` multiplies in 8 bits where the CPU can, which moves the scores a little.
        """
        self.where, name = f"--llm {name}", full_name(name)
        # The library would take a mistyped path for a name, and complain of its syntax.
        if not Path(name).is_dir() and not re.fullmatch(r"(\w[\w.-]*/)?\w[\w.-]*", name):
            cure = f"Check the path, or give a name such as {DEFAULT_LLM}."
            raise InputError(self.where, "no such folder", cure)
        with loading_pretrained("llm", self.where, _CURE) as transformers:
            try:
                # A model that was downloaded once then needs no network, and never changes.
                report = self._load(transformers, name, local_files_only=True)
            except OSError:
                report = self._load(transformers, name, local_files_only=False)
        self.start = self._tokenizer.bos_token_id
        if self.start is None:
            self.start = self._tokenizer.eos_token_id
        # The library makes up what a folder lacks, and also loads models that see ahead.
        if report["missing_keys"] or not self.encode("a"):
            raise InputError(self.where, "its weights or its tokenizer are incomplete", _CURE)
        config = self._model.config
        if self.start is None or config.is_encoder_decoder or not self._prepare(quick):
            raise InputError(self.where, "it does not predict text from left to right", _CURE)
        limits = (getattr(config, key, 0) for key in ("max_position_embeddings", "sliding_window"))
        self.most_tokens: int = min(filter(None, limits), default=1 << 20)
        self._word = functools.cache(self._usual_form)

    def _load(self, transformers: Any, name: str, local_files_only: bool) -> dict[str, Any]:
        options = {"trust_remote_code": False, "local_files_only": local_files_only}
        self._model, report = transformers.AutoModelForCausalLM.from_pretrained(
            name, use_safetensors=True, dtype="auto", output_loading_info=True, **options
        )
        self._tokenizer: Any = transformers.AutoTokenizer.from_pretrained(name, **options)
        return report

    def _prepare(self, quick: bool) -> bool:
        """Set the model up for trees, if it can read them. False if it sees later tokens."""
        import torch
        from transformers import AttentionInterface

        from emgtk.language import token_tree
        from emgtk.language.quantised import replace_linear_layers

        # Only models with this backend are known to use their layers by calling them.
        is_plain = getattr(self._model, "_supports_attention_backend", False)
        layers = replace_linear_layers(self._model) if quick and is_plain else []
        model, probe = self._model.float(), [(0, 1, 2, 3, 1), (0, 1, 3, 1, 2)]
        with torch.inference_mode():
            tokens = torch.tensor(probe)
            table = model(tokens[:, :-1], use_cache=False).logits.log_softmax(-1)
        if not torch.allclose(table[0, :2], table[1, :2], atol=1e-3):
            return False
        # Recurrent and ALiBi models, among others, ignore a tree or fail on it.
        apart = table.gather(2, tokens[:, 1:, None]).sum((1, 2)).tolist()
        usual = model.config._attn_implementation
        AttentionInterface.register(token_tree.ATTENTION, token_tree.attend)
        try:
            model.set_attn_implementation(token_tree.ATTENTION)
            self.reads_trees = np.allclose(self._score_tree(probe), apart, rtol=0, atol=1e-2)
        except (RuntimeError, TypeError, ValueError, IndexError, KeyError):
            self.reads_trees = False
        if not self.reads_trees:
            model.set_attn_implementation(usual)
        for layer in layers:
            layer.quantise()
        return True

    def encode(self, text: str) -> list[int]:
        return self._tokenizer.encode(text, add_special_tokens=False, split_special_tokens=True)

    def new_tree(self) -> "TokenTree":
        from emgtk.language.token_tree import TokenTree

        return TokenTree(self._model)

    def sentence(self, text: str) -> str:
        """A hypothesis as it would be written, but for its last mark. Mixed case is kept."""
        if text.isupper() or text.islower():
            text = " ".join(map(self._word, text.lower().split()))
        return text[:1].upper() + text[1:]

    def log_probabilities(self, texts: Collection[str]) -> dict[str, float]:
        """The natural logarithm of each hypothesis's probability as a sentence."""
        endings = {
            text: {(self.start, *self.encode(self.sentence(text) + mark)) for mark in ENDINGS}
            for text in set(texts)
        }
        sequences = sorted({sequence for sequences in endings.values() for sequence in sequences})
        if (longest := max(map(len, sequences), default=0)) > self.most_tokens:
            cause = f"it reads at most {self.most_tokens} tokens, and a hypothesis has {longest}"
            raise InputError(self.where, cause, "Cut the utterances into sentences.")
        score = self._score_tree if self.reads_trees else self._score_apart
        log_probs: dict[Tokens, float] = {}
        for batch in track(list(_batches(sequences)), "rescoring"):
            log_probs |= zip(batch, score(batch), strict=True)
        return {
            text: float(np.logaddexp.reduce(sorted(log_probs[sequence] for sequence in sequences)))
            for text, sequences in endings.items()
        }

    def _usual_form(self, word: str) -> str:
        """A name is mostly written with a capital, so the tokenizer has fewer pieces for that."""
        if re.fullmatch(r"i('\w+)?", word):
            return word.capitalize()
        return min(word, word.capitalize(), key=lambda form: len(self.encode(" " + form)))

    def _score_tree(self, sequences: Sequence[Tokens]) -> list[float]:
        """One pass over the tree of their prefixes."""
        from emgtk.language.token_tree import NO_PARENT

        prefixes = (sequence[:n] for sequence in sequences for n in range(1, len(sequence)))
        nodes = {prefix: node for node, prefix in enumerate(dict.fromkeys(prefixes))}
        parents = [nodes.get(prefix[:-1], NO_PARENT) for prefix in nodes]
        table = self.new_tree().add(parents, [prefix[-1] for prefix in nodes]).numpy()
        return [
            sum(float(table[nodes[sequence[:n]], sequence[n]]) for n in range(1, len(sequence)))
            for sequence in sequences
        ]

    def _score_apart(self, sequences: Sequence[Tokens]) -> list[float]:
        import torch

        def score(tokens: torch.Tensor) -> float:
            table = self._model(tokens[None, :-1], use_cache=False).logits[0].log_softmax(-1)
            return float(table.gather(1, tokens[1:, None]).sum())

        with torch.inference_mode():
            return [score(torch.tensor(sequence)) for sequence in sequences]


def quick_model(name: str) -> PretrainedLm:
    """The last one stays loaded, since a recipe's commands share a process and loading is slow."""
    folder = path_of(name)
    files = (
        sorted((path.name, path.stat().st_mtime_ns) for path in folder.iterdir()) if folder else []
    )
    return _last_quick_model(full_name(name), tuple(files))


@functools.lru_cache(maxsize=1)
def _last_quick_model(name: str, _files: object) -> PretrainedLm:
    return PretrainedLm(name, quick=True)


def _batches(sequences: Sequence[Tokens]) -> Iterator[list[Tokens]]:
    """Runs of the sorted sequences, each with about _TOKENS_AT_ONCE distinct prefixes."""
    batch: list[Tokens] = []
    prefixes: set[Tokens] = set()
    for sequence in sequences:
        new_prefixes = {sequence[:n] for n in range(1, len(sequence))}
        if batch and len(prefixes | new_prefixes) > _TOKENS_AT_ONCE:
            yield batch
            batch, prefixes = [], set()
        batch.append(sequence)
        prefixes |= new_prefixes
    if batch:
        yield batch
