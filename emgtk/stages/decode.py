"""The `decode` stage: hypotheses for the utterances of an archive."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from emgtk.archive.alternatives import ALTERNATIVES, format_alternatives
from emgtk.archive.nbest import NBEST, NBEST_PARTS, format_nbest, format_parts
from emgtk.archive.output import build
from emgtk.archive.provenance import mark_seen
from emgtk.archive.tables import format_ctm, write_table
from emgtk.archive.utterances import Archive, copy_tables, table_names
from emgtk.decoders.base import Hypothesis, Language
from emgtk.formats.faults import FAULT_TABLE, LEVELS
from emgtk.frontend.check import SignalCheck, fault_table
from emgtk.frontend.features import Features
from emgtk.language.pretrained import path_of
from emgtk.models.modeldir import ModelDir, search_settings
from emgtk.models.rejection import ACCEPTED, REJECTION_TABLE, Rejector
from emgtk.parallel.results import ShardResult
from emgtk.parallel.shards import in_shards, into_shards, parallelised
from emgtk.settings import Overrides, Settings

log = logging.getLogger(__name__)


def decode(
    model: Path,
    data: Path,
    out: Path,
    *,
    lm: Path | None = None,
    lexicon: Path | None = None,
    phrases: Path | None = None,
    max_distance: float | None = None,
    llm: str | None = None,
    context: Path | None = None,
    reject: bool | None = None,
    config: str | None = None,
    settings: Overrides = None,
    where: Sequence[str] | None = None,
    nj: int = 1,
    force: bool = False,
) -> Path:
    """Recognise the utterances of a data dir or feature archive.

    With `reject`, a doubtful take gets no text. By default only a list of phrases rejects.
    """
    search = search_settings(model, config, settings)
    source = Archive(data, "features", "data").select(where)

    def write(folder: Path) -> dict[str, Any]:
        opened = ModelDir.open(model)
        opened.model.require("decoder", model)
        language = opened.language(lm, lexicon, phrases, max_distance, llm, context)
        _decode_archive(opened, language, source, search, reject, folder)
        mark_seen(source, folder)
        return {}

    inputs = {"model": model, "input": data, "lm": lm, "lexicon": lexicon, "phrases": phrases}
    inputs |= {"llm": path_of(llm), "context": context}
    recorded = {**search.model_dump(), "where": where, "max_distance": max_distance}
    recorded |= {"reject": reject, "llm": llm}
    build(
        out,
        "hypotheses",
        parallelised(write, nj, out),
        inputs=inputs,
        settings=recorded,
        force=force,
    )
    return out


def _decode_archive(
    model: ModelDir,
    language: Language,
    source: Archive,
    settings: Settings,
    reject: bool | None,
    folder: Path,
) -> None:
    """Each utterance is decoded from its own frames alone. One with bad signal gets no text."""
    model.note_new_sessions(source)
    features = Features(source, model.chain)
    decoders = model.per_utterance(source, lambda fitted: fitted.decoder(language, settings))
    faults = SignalCheck(model.chain).refused(source)
    rejector, may_reject = Rejector(model, settings), bool(language.phrases and reject is None)
    if reject and rejector.templates and features.stored_steps:
        log.warning("features cannot be matched with the model's patterns; give the data dir")

    def hear(key: str) -> Hypothesis:
        if key in faults:
            return Hypothesis.empty().reject(faults[key])
        heard = decoders[key].decode(features.read(key), key)
        if not (reject or (may_reject and heard.open_confidence is not None)):
            return heard
        samples = features.stored(key) if reject and not features.stored_steps else None
        return rejector.judge(heard, decoders[key], samples, pressed=True)

    def decode_shard(keys: Sequence[str]) -> ShardResult:
        heard = {key: hear(key) for key in keys}
        notes = {
            "reasons": {key: heard[key].rejected or ACCEPTED for key in keys},
            "texts": {key: heard[key].text for key in keys},
            "words": format_ctm({key: heard[key].words for key in keys}),
            "alternatives": "".join(
                format_alternatives(key, heard[key].words, heard[key].alternatives) for key in keys
            ),
            "nbest": format_nbest({key: heard[key].nbest for key in keys}),
            "parts": "".join(format_parts(key, heard[key].nbest, heard[key].parts) for key in keys),
        }
        return ShardResult(notes=notes)

    texts: dict[str, str] = {}
    reasons: dict[str, str] = {}
    with (
        (folder / "words.ctm").open("wb") as words,
        (folder / NBEST).open("wb") as nbest,
        (folder / NBEST_PARTS).open("wb") as parts,
        (folder / ALTERNATIVES).open("wb") as alternatives,
        in_shards("decoding", decode_shard, into_shards(source.utterances)) as results,
    ):
        for _, notes in results:
            texts |= notes["texts"]
            reasons |= notes["reasons"]
            words.write(notes["words"].encode())
            nbest.write(notes["nbest"].encode())
            parts.write(notes["parts"].encode())
            alternatives.write(notes["alternatives"].encode())
    for optional in (folder / NBEST_PARTS, folder / ALTERNATIVES):
        if not optional.stat().st_size:
            optional.unlink()
    copy_tables([source], folder, set(table_names(source.path)) - {"text", LEVELS})
    write_table(folder / FAULT_TABLE, fault_table(source, faults))
    write_table(folder / "text", texts)
    if reject or may_reject:
        write_table(folder / REJECTION_TABLE, reasons)
    choice = f" with {len(language.lexicon)} words to choose from" if language.lexicon else ""
    if language.phrases:
        choice = f" with {len(language.phrases.phrases)} phrases to choose from"
    log.info("decoded %d utterances%s", len(texts), choice)
