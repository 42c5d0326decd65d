"""The `pack` stage: the same model, with another language and search settings."""

import logging
from pathlib import Path
from typing import Any

from emgtk.archive.output import build
from emgtk.decoders.base import Language, errors_at
from emgtk.errors import format_list
from emgtk.language.pretrained import path_of
from emgtk.models.modeldir import TEMPLATES, ModelDir, search_settings
from emgtk.models.phrases import with_pronunciations
from emgtk.models.training_set import words_in
from emgtk.settings import Overrides

log = logging.getLogger(__name__)


def pack(
    model: Path,
    out: Path,
    *,
    lm: Path | None = None,
    lexicon: Path | None = None,
    phrases: Path | None = None,
    max_distance: float | None = None,
    llm: str | None = None,
    context: Path | None = None,
    config: str | None = None,
    settings: Overrides = None,
    force: bool = False,
) -> Path:
    """Copy a model dir whole. What is given, as for `decode`, becomes its default."""
    search = search_settings(model, config, settings)

    def write(folder: Path) -> dict[str, Any]:
        source = ModelDir.open(model)
        language = source.language(lm, lexicon, phrases, max_distance, llm, context)
        if llm and language.llm:
            # This downloads it, so that the packed model needs no network.
            language.llm.load()
        if lm or lexicon or phrases:
            _note_uncalibrated(source, language)
        with errors_at(model):
            language = with_pronunciations(source.model, language, search)
        return source.copy_with(folder, language, search)

    inputs = {"model": model, "lm": lm, "lexicon": lexicon, "phrases": phrases}
    inputs |= {"llm": path_of(llm), "context": context}
    recorded = {**search.model_dump(), "max_distance": max_distance, "llm": llm}
    build(out, "model", write, inputs=inputs, settings=recorded, force=force)
    return out


def _note_uncalibrated(source: ModelDir, language: Language) -> None:
    """Thresholds describe the signal, and still hold. But each template is of one transcript."""
    if not (texts := source.manifest.get(TEMPLATES)):
        return
    if language.phrases:
        new = set(language.phrases.phrases) - set(texts)
    else:
        new = set(language.lexicon) - words_in(texts)
    if new:
        log.warning(
            "the live calibration is kept, but has no templates for %s, so 'emgtk stream' judges "
            "those by confidence alone. Record them, and run 'emgtk calibrate' on the new model.",
            format_list(sorted(new)),
        )
