"""The `align` stage: a class for each frame, from labels, a flat start, or a model."""

import logging
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
from pydantic import Field

from emgtk.archive.ark import open_ark
from emgtk.archive.output import build
from emgtk.archive.tables import Segment, format_ctm
from emgtk.archive.textgrid import write_textgrid
from emgtk.archive.utterances import Archive, copy_tables, table_names
from emgtk.decoders.alignment import Aligner, in_seconds
from emgtk.errors import InputError, format_list
from emgtk.frontend.features import Features
from emgtk.hmm.labels import Alignment, flat_start, import_labels
from emgtk.language.label_files import Timed, moved, read_labels
from emgtk.language.lexicon import (
    SILENCE,
    Lexicon,
    phones_of,
    read_lexicon,
    require_words,
    without_unspelt_noises,
    write_lexicon,
)
from emgtk.language.phones import class_names
from emgtk.models.modeldir import ModelDir
from emgtk.models.training_set import words_in
from emgtk.parallel.results import ShardResult
from emgtk.parallel.shards import in_shards, into_shards, parallelised
from emgtk.settings import Overrides, Settings, load_settings
from emgtk.textfile import write_text

log = logging.getLogger(__name__)

_LABEL_FILES = ("phones.ctm", "words.ctm")


class AlignSettings(Settings):
    labels: bool = True
    """Without a model, use the archive's `phones.ctm` and `words.ctm`. `false` forces a flat start.
    """
    textgrid: bool = False
    """Also write a Praat TextGrid for each utterance."""
    delay_ms: float = Field(0.0, ge=-1000, le=1000)
    """Move all labels this much earlier. Muscles move before they are heard, so labels from audio
    come late.
    """


def align(
    feats: Path,
    out: Path,
    *,
    model: Path | None = None,
    lexicon: Path | None = None,
    labels: Path | None = None,
    config: str | None = None,
    settings: Overrides = None,
    where: Sequence[str] | None = None,
    nj: int = 1,
    force: bool = False,
) -> Path:
    """Align frames with the phones of their transcripts: by a model, by labels, or evenly."""
    alignment = load_settings(AlignSettings, "align", config, settings)
    source = Archive(feats, "features", "data").select(where)
    if (labels or alignment.delay_ms) and (model or not alignment.labels):
        cause = "they are for importing labels"
        raise InputError("--labels and delay_ms", cause, "Leave out --model and labels=false.")

    def write(folder: Path) -> dict[str, Any]:
        if model:
            plan = _with_model(source, ModelDir.open(model), lexicon)
        else:
            plan = _without_model(source, lexicon, labels, alignment)
        return _write_archive(folder, plan, alignment.textgrid)

    build(
        out,
        "alignments",
        parallelised(write, nj, out),
        inputs={"features": feats, "model": model, "lexicon": lexicon, "labels": labels},
        settings={**alignment.model_dump(), "where": where},
        force=force,
    )
    return out


class Plan(NamedTuple):
    features: Features
    lexicon: Lexicon
    aligners: Mapping[str, Aligner]  # by utterance
    looked_up: Collection[str]  # the words that are in the lexicon only for these transcripts


def _with_model(source: Archive, model: ModelDir, lexicon_path: Path | None) -> Plan:
    model.model.require("aligner", model.path)
    features = Features(source, model.chain)
    lexicon: Lexicon = {}
    looked_up: set[str] = set()
    if model.model.spells_in_phones and (lexicon_path or source.has("lexicon.txt")):
        lexicon = _lexicon_for(model, source, lexicon_path)
    elif model.model.spells_in_phones:
        lexicon = model.lexicon_for(source.table("text").values())
        looked_up = lexicon.keys() - model.lexicon().keys()
    aligners = model.per_utterance(source, lambda fitted: fitted.model.aligner(lexicon))
    return Plan(features, lexicon, aligners, looked_up)


def _lexicon_for(model: ModelDir, source: Archive, given: Path | None) -> Lexicon:
    """The archive's, unless the model has other units, as one of whole words does."""
    if given:
        return model.lexicon(given)
    try:
        return model.lexicon(source.path)
    except InputError:
        lexicon, texts = model.lexicon(), source.table("text").values()
        if words_in(texts) - lexicon.keys():
            raise
        return lexicon


def _without_model(
    source: Archive, lexicon_path: Path | None, labels: Path | None, settings: AlignSettings
) -> Plan:
    if source.kind == "data":
        cure = "Run 'emgtk feats' first, or give --model."
        raise InputError(source.path, "a data dir has no frames to label", cure)
    said, looked_up = words_in(source.table("text").values()), set[str]()
    if lexicon_path or source.has("lexicon.txt"):
        lexicon = read_lexicon(lexicon_path or source.path)
        units = [SILENCE, *phones_of(lexicon)]
    else:
        from emgtk.language.lexicon_builder import english_pronunciations

        (lexicon, units, _), looked_up = english_pronunciations(said, source.path / "text"), said
        log.info("there is no lexicon, so the %d words are spelt by CMUdict", len(said))
    timed = [source.segments(name) if settings.labels else {} for name in _LABEL_FILES]
    if labels:
        timed = list(read_labels(labels, source, units[1:]))
        source = source.only(timed[0])
    if earlier := -settings.delay_ms / 1000:
        timed = [{key: moved(tier[key], earlier) for key in tier} for tier in timed]
    if not looked_up:
        # A noise that no take has would be a phone without training data.
        heard = {phone for word in said & lexicon.keys() for phone in chain(*lexicon[word])}
        heard |= {segment.label for segment in chain(*timed[0].values())}
        lexicon = without_unspelt_noises(lexicon, heard)
        units = [SILENCE, *phones_of(lexicon)]
    features = Features(source)
    aligner = _LabelAligner(features, lexicon, units, timed, labels)
    return Plan(features, lexicon, dict.fromkeys(source.utterances, aligner), looked_up)


def _lexicon_to_keep(plan: Plan) -> Lexicon:
    """It becomes a model's vocabulary, which the test transcripts must not add to."""
    source = plan.features.archive
    splits = source.groups("utt2split")
    others = source.only([key for key in source.utterances if splits[key] != "test"])
    test_words = set(plan.looked_up) - words_in(others.table("text").values())
    kept = {word: variants for word, variants in plan.lexicon.items() if word not in test_words}
    return kept or plan.lexicon


def _write_archive(folder: Path, plan: Plan, textgrid: bool) -> dict[str, Any]:
    features, lexicon, aligners, _ = plan
    source = features.archive
    if lexicon:
        require_words(lexicon, source.table("text"), source.path / "text")
    aligned = _write_alignments(folder, features, aligners, textgrid)
    too_short = format_list(sorted(set(source.utterances) - set(aligned)))
    if not aligned:
        cause = f"every utterance has fewer frames than its transcript has states: {too_short}"
        raise InputError(source.path, cause, "Check the rate, the frame shift and the transcripts.")
    if too_short:
        log.warning("left out, with fewer frames than their transcripts have states: %s", too_short)
    methods = Counter(aligners[key].method(key) for key in aligned)
    log.info("aligned %s", ", ".join(f"{count} {method}" for method, count in methods.items()))
    copy_tables([source.only(aligned)], folder, table_names(source.path))
    if lexicon:
        write_lexicon(folder / "lexicon.txt", _lexicon_to_keep(plan))
    aligner = aligners[aligned[0]]
    lines = (f"{name} {number}\n" for number, name in enumerate(aligner.class_names))
    write_text(folder / "classes.txt", "".join(lines))
    return {"frame_rate": features.chain.output.rate, **aligner.fields}


def _write_alignments(
    folder: Path, features: Features, aligners: Mapping[str, Aligner], textgrid: bool
) -> list[str]:
    """Gives the utterances that could be aligned."""
    texts, rate = features.archive.table("text"), features.chain.output.rate

    def align_shard(keys: Sequence[str]) -> ShardResult:
        tiers: dict[str, dict[str, list[Segment]]] = {"words": {}, "phones": {}}
        classes = {}
        for key in keys:
            if alignment := aligners[key].align(features.read(key), texts[key].split(), key):
                classes[key] = alignment.classes
                tiers["words"][key] = in_seconds(alignment.words, rate)
                tiers["phones"][key] = in_seconds(alignment.phones, rate)
        notes = {"keys": list(classes), "tiers": tiers if textgrid else None}
        ctms = {name: format_ctm(tier) for name, tier in tiers.items()}
        return ShardResult(list(classes.values()), notes | ctms)

    with (
        open_ark(folder, "ali") as ark,
        (folder / "words.ctm").open("wb") as words,
        (folder / "phones.ctm").open("wb") as phones,
        in_shards("aligning", align_shard, into_shards(features.archive.utterances)) as results,
    ):
        for arrays, notes in results:
            for key, classes in zip(notes["keys"], arrays, strict=True):
                ark.add(key, classes)
            words.write(notes["words"].encode())
            phones.write(notes["phones"].encode())
            if textgrid:
                _write_textgrids(folder / "textgrid", notes["tiers"])
    return list(ark.index)


class _LabelAligner(Aligner):
    """Imports the times of phones or words where a take has them, and else starts flat."""

    def __init__(
        self,
        features: Features,
        lexicon: Lexicon,
        units: list[str],
        timed: Sequence[Timed],
        origin: Path | None,
    ) -> None:
        phones, words = timed
        source, self._rate = features.archive, features.chain.output.rate
        cutting = [step.step for step in features.chain.steps if not step.keeps_time]
        if cutting and (phones or words):
            cause = f"its step '{cutting[0]}' cuts the takes, so their labels no longer fit"
            raise InputError(source.path, cause, "Leave out that step, or use --set labels=false.")
        self.class_names, self.fields = class_names(units), {"phones": units}
        self._lexicon, self._numbers = lexicon, {unit: n for n, unit in enumerate(units)}
        self._path, self._origin = source.path, origin or source.path / "phones.ctm"
        texts = source.table("text")
        mislabelled = [
            key
            for key, segments in words.items()
            if segments and [segment.label for segment in segments] != texts[key].split()
        ]
        if mislabelled:
            message = "their word labels are not their transcripts, so they start flat: %s"
            log.warning(message, format_list(mislabelled))
        self._phones, self._words = (
            {key: tier[key] for key in tier.keys() - set(mislabelled)} for tier in (phones, words)
        )

    def method(self, name: str) -> str:
        if self._phones.get(name):
            return "from phone labels"
        return "from word labels" if self._words.get(name) else "from a flat start"

    def align(self, frames: np.ndarray, words: Sequence[str], name: str) -> Alignment | None:
        lexicon, numbers = self._lexicon, self._numbers
        flat = flat_start(len(frames), words, lexicon, numbers)
        phones, timed_words = self._phones.get(name, []), self._words.get(name, [])
        if flat is None or not (phones or timed_words):
            return flat
        for segment in phones:
            if segment.label not in numbers and segment.label.upper() != SILENCE:
                cause = f"no word of the lexicon has the phone '{segment.label}'"
                cure = "Use the labels' lexicon, or align with --set labels=false."
                raise InputError(f"{self._origin}: {name}", cause, cure)
        where = f"{self._path}: {name}"
        return import_labels(len(frames), self._rate, phones, timed_words, lexicon, numbers, where)


def _write_textgrids(folder: Path, tiers: Mapping[str, Mapping[str, list[Any]]]) -> None:
    """`tiers` holds the fields of each segment."""
    folder.mkdir(exist_ok=True)
    for key in tiers["phones"]:
        name = "".join(
            quote(letter, safe="") if letter in '/\\:*?"<>|%' else letter for letter in key
        )
        segments = {tier: [Segment(*fields) for fields in tiers[tier][key]] for tier in tiers}
        write_textgrid(folder / f"{name}.TextGrid", segments["phones"][-1].end, segments)
