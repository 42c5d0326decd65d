"""The `tune` stage: the LM weight, word penalty and confidences that suit the dev utterances."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, product
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import PositiveInt, create_model

from emgtk.archive.manifest import read_manifest, without_folders
from emgtk.archive.output import build
from emgtk.archive.provenance import Provenance
from emgtk.archive.utterances import Archive
from emgtk.decoders.base import Decoder, Language
from emgtk.decoders.confidence import FEWEST_WORDS, fit_calibration
from emgtk.errors import InputError, format_list
from emgtk.frontend.features import Features
from emgtk.language.lexicon import Lexicon
from emgtk.language.pretrained import path_of
from emgtk.models.modeldir import ModelDir, stored_class
from emgtk.models.training_set import words_in
from emgtk.progress import track
from emgtk.scoring.errors import count_errors, right_words
from emgtk.scoring.transcripts import read_transcripts
from emgtk.search.settings import SearchSettings
from emgtk.settings import Overrides, format_yaml, load_settings
from emgtk.stages.tune_grid import GridErrors
from emgtk.stages.tune_phrases import calibrate_phrases
from emgtk.textfile import write_text

log = logging.getLogger(__name__)

# The grid around the starting point: factors on the LM weight, and additions to the penalty.
_FACTORS = [2 ** (step / 4) for step in range(-4, 5)]
_OFFSETS = [0.75 * step for step in range(-3, 4)]
_MOST_ROUNDS = 4


def tune(
    model: Path,
    data: Path,
    out: Path,
    *,
    lm: Path | None = None,
    lexicon: Path | None = None,
    phrases: Path | None = None,
    llm: str | None = None,
    context: Path | None = None,
    config: str | None = None,
    settings: Overrides = None,
    where: Sequence[str] | None = None,
    force: bool = False,
) -> Path:
    """Choose the LM weight and word penalty on the dev split, and calibrate the confidences.

    With `phrases`, calibrate instead the probability that none of them was said.
    """
    manifest, stored = stored_class(model)
    rounds = (PositiveInt, _MOST_ROUNDS)
    with_rounds = create_model("TuneSettings", __base__=stored.Search, rounds=rounds)
    start: Any = load_settings(with_rounds, "decode", config, settings, manifest["search"])
    source = Archive(data, "features", "data").select(where)

    def write(folder: Path) -> dict[str, Any]:
        opened = ModelDir.open(model)
        dev = _dev_takes(model, source)
        if phrases:
            language = opened.language(lm, lexicon, phrases, llm=llm, context=context)
            return calibrate_phrases(opened, language, dev, start, folder)
        # Weights are tuned on what the search itself finds.
        language = replace(opened.language(lm, lexicon, llm=llm, context=context), phrases=None)
        return _tune_search(opened, language, dev, start, folder)

    inputs = {"model": model, "input": data, "lm": lm, "lexicon": lexicon, "phrases": phrases}
    inputs |= {"llm": path_of(llm), "context": context}
    recorded = {**start.model_dump(), "where": where, "llm": llm}
    build(out, "tuning", write, inputs=inputs, settings=recorded, force=force)
    return out


def _dev_takes(model: Path, source: Archive) -> Archive:
    if source.has("utt2split"):
        source = source.select(["split=dev"])
    if seen := Provenance.of(model).training_takes(source):
        cure = "Tune a model that was trained without them, and use its settings for this one."
        raise InputError(model, f"it was trained on the dev takes {format_list(seen)}", cure)
    return source


def _tune_search(
    model: ModelDir, language: Language, source: Archive, settings: SearchSettings, folder: Path
) -> dict[str, Any]:
    """Count the errors at every point of a grid. A choice at its edge starts a new round."""
    features = Features(source, model.chain)
    decoders = model.per_utterance(source, lambda fitted: fitted.decoder(language, settings))
    spacing = decoders[source.utterances[0]].grid_spacing
    if not spacing:
        cure = "Tune a GMM or hybrid model, or a CTC model with --lm."
        raise InputError(model.path, "its search has no language model to weigh", cure)
    references = _references(source, language.lexicon)
    if not any(references.values()):
        raise InputError(source.path, "the dev utterances have no words", "Add transcripts.")
    said = set(chain(*references.values()))
    if language.lexicon and (unknown := sorted(said - set(language.lexicon))):
        if len(unknown) == len(said):
            cure = "Write the transcripts and the lexicon in one spelling and letter case."
            raise InputError(
                source.path, f"the lexicon has no dev word: {format_list(unknown)}", cure
            )
        log.warning(
            "dev words outside the lexicon, which count as errors: %s", format_list(unknown)
        )
    plain = settings.model_dump()
    rounds = plain.pop("rounds")
    for number in range(rounds):
        grid = _try_grid(decoders, features, references, settings, spacing)
        # Only the first round's grid is the same for all runs from one start.
        if number == 0:
            grid.save(folder)
        row, column = grid.choose(spacing)
        settings = settings.model_copy(update=grid.weights_at(row, column))
        if grid.is_inside(row, column):
            break
    else:
        if rounds > 1:
            log.warning(
                "the choice is still at the edge of the grid; grid.tsv shows how it matters"
            )
    basis = {"start": plain, "spacing": spacing}
    basis |= {"llm": without_folders(language.llm.name)} if language.llm else {}
    return _write_choice(folder, basis, grid, row, column)


def _references(source: Archive, lexicon: Lexicon) -> dict[str, list[str]]:
    """The words of each take, or its phones if that is what the lexicon's words are."""
    texts = source.table("text")
    said = words_in(texts.values())
    if lexicon and said - lexicon.keys() and all(lexicon[word] == [(word,)] for word in lexicon):
        from emgtk.scoring.phones import PhoneTranscriber

        speller = PhoneTranscriber(read_transcripts(source.path), None)
        spell = speller.spelling_of(texts.values(), source.path / "text")
        texts = {key: spell(text) for key, text in texts.items()}
    return {key: text.split() for key, text in texts.items()}


def pool_tunings(sources: Sequence[Path], folder: Path) -> dict[str, Any]:
    """Choose again, from the first rounds of several runs that began with the same settings."""
    manifests = [read_manifest(source, "tuning") for source in sources]
    for number, (source, manifest) in enumerate(zip(sources, manifests, strict=True)):
        if "start" not in manifest:
            raise InputError(source, "it keeps no trials", "Run 'emgtk tune' again with --force.")
        if any(source.samefile(other) for other in sources[:number]):
            raise InputError(source, "it is given twice", "Name each tuning once.")
        ours, theirs = (
            {
                "the grid's spacing": tuning["spacing"],
                "the LLM": tuning.get("llm"),
                **tuning["start"],
            }
            for tuning in (manifest, manifests[0])
        )
        for name in ours | theirs:
            if ours.get(name) != theirs.get(name):
                cause = f"it began with {name} {ours.get(name)}, but {sources[0]} with "
                cure = "Tune models of one family, all with the same --config."
                raise InputError(source, cause + str(theirs.get(name)), cure)
    basis: dict[str, Any] = {
        name: manifests[0][name] for name in ("start", "spacing", "llm") if name in manifests[0]
    }
    grid = GridErrors.joined([GridErrors.load(source) for source in sources])
    grid.save(folder)
    row, column = grid.choose(basis["spacing"])
    if not grid.is_inside(row, column):
        log.warning("the choice is at the edge of the grid; tune again from its search.yaml")
    return _write_choice(folder, basis, grid, row, column)


def _try_grid(
    decoders: Mapping[str, Decoder],
    features: Features,
    references: Mapping[str, list[str]],
    settings: SearchSettings,
    spacing: int,
) -> GridErrors:
    weights = [
        max(round(settings.lm_weight * factor, 2), 0.01) for factor in _thinned(_FACTORS, spacing)
    ]
    penalties = [settings.word_penalty + offset for offset in _thinned(_OFFSETS, spacing)]
    points = list(product(weights, penalties))
    counts, places, posteriors, right = [], [], [], []
    for key in track(references, "tuning"):
        results = decoders[key].grid(features.read(key), settings, points, posteriors=True)
        for place, (words, word_posteriors) in enumerate(results):
            if word_posteriors is not None:
                places += [place] * len(words)
                posteriors += word_posteriors
                right += right_words(references[key], words)
        counts.append([count_errors(references[key], words).errors for words, _ in results])
    return GridErrors(
        np.array(weights),
        np.array(penalties),
        np.reshape(counts, (-1, len(weights), len(penalties))),
        np.array([len(words) for words in references.values()]),
        np.array(places, np.int16),
        np.array(posteriors, np.float32),
        np.array(right, bool),
    )


def _write_choice(
    folder: Path, basis: dict[str, Any], grid: GridErrors, row: int, column: int
) -> dict[str, Any]:
    """Write the settings for this point and the grid, and return the manifest's fields.

    `basis` has the `start` of the settings, the grid's `spacing`, and any `llm`.
    """
    errors, total = grid.errors.sum(axis=0), int(grid.lengths.sum())
    chosen, wrong = grid.weights_at(row, column), int(errors[row, column])
    log.info(
        "lm_weight %g, word_penalty %g: %d errors in %d dev words", *chosen.values(), wrong, total
    )
    if line := fit_calibration(*grid.words_at(row, column)):
        name = "llm_confidence" if "llm" in basis else "confidence"
        chosen |= {f"{name}_slope": line[0], f"{name}_offset": line[1]}
        log.info("%s_slope %g, %s_offset %g", name, line[0], name, line[1])
    elif len(grid.right):
        log.info("confidences stay as they are: a fit needs %d right and wrong words", FEWEST_WORDS)
    write_text(folder / "search.yaml", format_yaml(basis["start"] | chosen))
    rows = [
        f"{grid.weights[r]:g}\t{grid.penalties[c]:g}\t{errors[r, c]}\t{total}\n"
        for r, c in np.ndindex(errors.shape)
    ]
    write_text(folder / "grid.tsv", "lm_weight\tword_penalty\terrors\ttotal\n" + "".join(rows))
    return {**chosen, "errors": wrong, "total": total, **basis}


def _thinned(axis: list[float], spacing: int) -> list[float]:
    """Every `spacing`-th point, counted from the middle one."""
    return axis[len(axis) // 2 % spacing :: spacing]
