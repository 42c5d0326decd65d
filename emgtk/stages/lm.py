"""The `lm` stages, which each write an LM dir."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from emgtk.archive.output import build
from emgtk.errors import UsageError
from emgtk.language import stage
from emgtk.language.add import write_added
from emgtk.language.english import english_files
from emgtk.language.sentences import text_source
from emgtk.settings import Overrides, load_settings


def train(
    text: Path,
    out: Path,
    *,
    lexicon: Path | None = None,
    where: Sequence[str] | None = None,
    train_on: str = "train",
    config: str | None = None,
    settings: Overrides = None,
    force: bool = False,
) -> Path:
    """Estimate a Kneser-Ney model from sentences."""
    chosen = load_settings(stage.LmSettings, "lm", config, settings)
    build(
        out,
        "lm",
        lambda folder: stage.write_trained(folder, text, where, train_on, lexicon, chosen),
        inputs={"text": text_source(text), "lexicon": lexicon},
        settings={"action": "train", "where": where, "train_on": train_on, **chosen.model_dump()},
        force=force,
    )
    return out


def english(
    out: Path,
    *,
    size: int | None = None,
    lexicon: Path | None = None,
    spell_like: Path | None = None,
    keep_offensive: bool = False,
    where: Sequence[str] | None = None,
    train_on: str = "train",
    force: bool = False,
) -> Path:
    """Write the general English trigram and dictionary."""
    if lexicon and spell_like:
        raise UsageError("--spell-like", "it does not go with --lexicon", "Leave out one of them.")
    if (where or train_on != "train") and not spell_like:
        raise UsageError("--where and --train-on", "they select from --spell-like", "Give it.")

    def write(folder: Path) -> dict[str, Any]:
        spelling = stage.lexicon_to_imitate(spell_like, where, train_on) if spell_like else None
        language = stage.general_english(size, lexicon, spelling, keep_offensive)
        return stage.save_language(folder, *language)

    recorded = {"size": size, "keep_offensive": keep_offensive, "where": where}
    build(
        out,
        "lm",
        write,
        inputs={"pocketsphinx": english_files(), "lexicon": lexicon, "spell-like": spell_like},
        settings={"action": "english", **recorded, "train_on": train_on},
        force=force,
    )
    return out


def add(
    lm: Path,
    out: Path,
    *,
    words: Path | None = None,
    text: Path | None = None,
    weight: float = 0.3,
    lexicon: Path | None = None,
    force: bool = False,
) -> Path:
    """Add words and a text to a language model, or to a model dir's."""
    if words is None and text is None:
        raise UsageError("lm add", "there is nothing to add", "Give --words or --text.")
    if not 0 < weight < 1:
        raise UsageError(
            "--weight", f"{weight} is not between 0 and 1", "Give a share such as 0.3."
        )
    build(
        out,
        "lm",
        lambda folder: write_added(folder, lm, lexicon, words, text, weight),
        inputs={"lm": lm, "lexicon": lexicon, "words": words, "text": text and text_source(text)},
        settings={"action": "add", "weight": weight},
        force=force,
    )
    return out


def restrict(
    lm: Path,
    out: Path,
    *,
    lexicon: Path | None = None,
    text: Path | None = None,
    where: Sequence[str] | None = None,
    force: bool = False,
) -> Path:
    """Keep only the words of a lexicon or a text."""
    if lexicon is None and text is None:
        raise UsageError("lm restrict", "no words are named", "Give --lexicon or --text.")
    if where and text is None:
        raise UsageError("--where", "it selects from --text", "Give that too.")
    build(
        out,
        "lm",
        lambda folder: stage.write_restricted(folder, lm, lexicon, text, where),
        inputs={"lm": lm, "lexicon": lexicon, "text": text and text_source(text)},
        settings={"action": "restrict", "where": where},
        force=force,
    )
    return out


def mix(lm: Path, other: Path, out: Path, *, weight: float, force: bool = False) -> Path:
    """Interpolate two models. `weight` is the share of `other`."""
    if not 0 <= weight <= 1:
        raise UsageError("--weight", f"{weight} is not from 0 to 1", "Give a share such as 0.3.")
    build(
        out,
        "lm",
        lambda folder: stage.write_mixed(folder, lm, other, weight),
        inputs={"lm": lm, "other": other},
        settings={"action": "mix", "weight": weight},
        force=force,
    )
    return out


def match(
    lm: Path,
    text: Path,
    out: Path,
    *,
    perplexity: float,
    where: Sequence[str] | None = None,
    force: bool = False,
) -> Path:
    """Mix in a text's own n-grams, until its perplexity is the one given."""
    if not 1 <= perplexity < math.inf:
        raise UsageError("--perplexity", f"{perplexity} is out of range", "Give 1 or more.")
    build(
        out,
        "lm",
        lambda folder: stage.write_matched(folder, lm, text, where, perplexity),
        inputs={"lm": lm, "text": text_source(text)},
        settings={"action": "match", "perplexity": perplexity, "where": where},
        force=force,
    )
    return out
