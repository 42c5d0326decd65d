"""The `correct` stage: hypotheses again, with their spelling corrected."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from emgtk.archive.output import build
from emgtk.archive.tables import write_table
from emgtk.archive.utterances import Archive, copy_tables, table_names
from emgtk.decoders.spelling import Corrector, SpellingSettings
from emgtk.errors import format_list
from emgtk.language.store import load_lm
from emgtk.progress import track
from emgtk.settings import Overrides, load_settings

log = logging.getLogger(__name__)


def correct(
    hypotheses: Path,
    out: Path,
    *,
    lm: Path,
    config: str | None = None,
    settings: Overrides = None,
    where: Sequence[str] | None = None,
    force: bool = False,
) -> Path:
    """Correct the spelling of hypotheses with a language model."""
    spelling = load_settings(SpellingSettings, "correct", config, settings)
    write = partial(_correct_archive, Archive(hypotheses, "hypotheses").select(where), lm, spelling)
    inputs = {"hypotheses": hypotheses, "lm": lm}
    recorded = {**spelling.model_dump(), "where": where}
    build(out, "hypotheses", write, inputs=inputs, settings=recorded, force=force)
    return out


def _correct_archive(
    source: Archive, lm: Path, settings: SpellingSettings, folder: Path
) -> dict[str, Any]:
    """Word times and n-best lists describe the old text, so they stay behind."""
    texts = source.table("text")
    corrector = Corrector(load_lm(lm), settings)
    corrected = {
        key: corrector.correct(texts[key].split()) for key in track(source.utterances, "correcting")
    }
    copy_tables([source], folder, set(table_names(source.path)) - {"text"})
    write_table(folder / "text", {key: " ".join(result.words) for key, result in corrected.items()})
    changed = sum(result.words != texts[key].split() for key, result in corrected.items())
    log.info("changed %d of %d utterances", changed, len(corrected))
    if stranded := [token for result in corrected.values() for token in result.stranded]:
        examples = format_list(dict.fromkeys(stranded))
        log.info("kept %d token(s) that no word of %s is near: %s", len(stranded), lm, examples)
    return {}
