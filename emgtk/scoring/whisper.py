"""Whisper as a stand-in for a listener: the words that it hears in a sound."""

import functools
import hashlib
from collections.abc import Sequence
from shlex import quote
from typing import Any

import numpy as np

from emgtk.errors import InputError
from emgtk.extras import loading_pretrained
from emgtk.frontend.steps.vocoder import RATE

_LONGEST_SECONDS = 30
# Twice as many as fast speech needs. On noise, Whisper can repeat itself without end.
_TOKENS_A_SECOND = 10


class Whisper:
    """A loaded model, for one language."""

    def __init__(self, name: str, language: str) -> None:
        """`name` is a model on the Hugging Face hub, or a folder that holds one."""
        where = f"recogniser={name}"
        cure = "Name a Whisper model or its folder; the first use of a name needs the network."
        with loading_pretrained("whisper", where, cure) as transformers:
            self._processor = transformers.WhisperProcessor.from_pretrained(name)
            self._model = transformers.WhisperForConditionalGeneration.from_pretrained(
                name, use_safetensors=True
            )
        known = getattr(self._model.generation_config, "lang_to_id", None)
        if f"<|{language}|>" not in (known or ["<|en|>"]):
            cure = "Give a code such as en or de, with a model that knows that language."
            raise InputError(where, f"it does not know the language '{language}'", cure)
        self._language = language
        self._options: dict[str, Any] = (
            {"language": language, "task": "transcribe"} if known else {}
        )
        # Each system's score repeats the real and the vocoded audio.
        self._heard: dict[bytes, str] = {}

    def words(self, text: str) -> list[str]:
        """In Whisper's normal form, so that case, punctuation and digits make no errors."""
        tokenizer = self._processor.tokenizer
        plain = tokenizer.normalize if self._language == "en" else tokenizer.basic_normalize
        return plain(text).split()

    def hear(self, sounds: Sequence[tuple[str, np.ndarray]]) -> list[str]:
        """The text of each named sound. Silence has none, though Whisper would invent some."""
        for name, audio in sounds:
            if len(audio) > _LONGEST_SECONDS * RATE:
                cause = f"Whisper hears only {_LONGEST_SECONDS} s, so the rest would be errors"
                cure = f"Cut it into shorter takes, or add --where utt!={quote(name)}."
                raise InputError(name, cause, cure)
        digests = [hashlib.sha256(audio.tobytes()).digest() for _, audio in sounds]
        pairs = zip(digests, sounds, strict=True)
        new = {key: audio for key, (_, audio) in pairs if audio.any() and key not in self._heard}
        if new:
            self._heard.update(zip(new, self._transcribe(list(new.values())), strict=True))
        return [self._heard.get(digest, "") for digest in digests]

    def _transcribe(self, batch: list[np.ndarray]) -> list[str]:
        """Decoding together reads the weights once for all. Encoding so would only take memory."""
        import torch

        features = self._processor(batch, sampling_rate=RATE, return_tensors="pt").input_features
        with torch.no_grad():
            encoded = [self._model.model.encoder(one) for one in features.split(1)]
        states = type(encoded[0])(torch.cat([one.last_hidden_state for one in encoded]))
        seconds = [min(1 + len(audio) / RATE, _LONGEST_SECONDS) for audio in batch]
        most = [round(_TOKENS_A_SECOND * length) for length in seconds]
        options = self._options | {"max_new_tokens": max(most)}
        rows = zip(self._model.generate(encoder_outputs=states, **options), most, strict=True)
        decode = functools.partial(self._processor.decode, skip_special_tokens=True)
        return [decode(tokens[:count]).strip() for tokens, count in rows]


@functools.lru_cache(maxsize=1)
def open_whisper(name: str, language: str) -> Whisper:
    return Whisper(name, language)
