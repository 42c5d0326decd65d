"""The `choose` stage: from a data dir to a model and an estimate of how good it is."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from emgtk.archive.output import build
from emgtk.archive.provenance import learn_from, learn_sentences
from emgtk.archive.tables import write_table
from emgtk.archive.utterances import Archive
from emgtk.errors import InputError, counted
from emgtk.formats.quality import NO_SLOW_WAVES, assess_quality
from emgtk.language.graphemes import check_words
from emgtk.language.task import Task
from emgtk.scoring.sheets import format_sheet
from emgtk.settings import Overrides, Settings, load_settings
from emgtk.stages.choose.candidates import Candidate, TrainedCandidate
from emgtk.stages.choose.controls import run_controls
from emgtk.stages.choose.english import English, PhraseAnswers, VocabularySource
from emgtk.stages.choose.findings import (
    SYSTEM,
    Evaluation,
    Kind,
    confusions,
    describe_confusions,
    describe_controls,
    describe_validation,
)
from emgtk.stages.choose.holdout import NEW_SENTENCES, EvaluationPlan, Splitter
from emgtk.stages.choose.selection import ModelSelector, suitable
from emgtk.stages.choose.takes import FramedTakes
from emgtk.stages.choose.verdict import judge, unfair_test
from emgtk.stages.train import write_trained
from emgtk.textfile import write_text

log = logging.getLogger(__name__)


class ChooseSettings(Settings):
    task: Task = "auto"
    """Commands are chosen whole, and sentences strung together from words. `auto` goes by the
    transcripts.
    """
    vocabulary: VocabularySource = "auto"
    """With `english`, a model of English sentences gets general English besides the transcripts'
    words, and with `own` only those. `auto` takes `own` where nine words in ten recur.
    """
    candidates: dict[Annotated[str, Field(pattern=r"^\w[\w-]*$")], Candidate] = Field(min_length=1)
    """The candidates by name. Of those within one standard error of the best, the first wins."""
    seed: int | None = Field(None, ge=0, lt=1 << 32)
    """For every candidate that draws at random, in place of its own."""
    keep_folds: bool = False
    """With `--folds`, also write each fold's model to `folds/`, under the name of the session that
    it lacks, or else its number.
    """


def choose(
    data: Path,
    out: Path,
    *,
    folds: int | None = None,
    config: str | None = "own",
    settings: Overrides = None,
    where: Sequence[str] | None = None,
    force: bool = False,
) -> Path:
    """Pick a front end and a model by cross-validation, and then train and test them."""
    selection = load_settings(ChooseSettings, "choose", config, settings)
    if selection.seed is not None:
        seeded = {
            name: entry.seeded(selection.seed) for name, entry in selection.candidates.items()
        }
        selection = selection.model_copy(update={"candidates": seeded})
    # The order of the candidates counts, which a mapping's digest would not show.
    order = {"order": list(selection.candidates), "folds": folds, "where": where}
    write = partial(_choose_model, Archive(data, "data").select(where), selection, folds)
    recorded = selection.model_dump() | order
    build(out, "choice", write, inputs={"data": data}, settings=recorded, force=force)
    return out


def _choose_model(
    data: Archive, settings: ChooseSettings, folds: int | None, folder: Path
) -> dict[str, Any]:
    """Evaluate the whole procedure of choosing and training, then run it for the model to keep."""
    takes = FramedTakes(data)
    check_words(takes.texts, data.path / "text")
    wanted = data.only(takes.texts.keys() - takes.ignored.keys())
    splitter = Splitter(wanted, takes.texts, settings.task)
    scheme = splitter.scheme(folds)
    log.info("holding out %s", scheme.description)
    candidates = suitable(settings.candidates, takes, scheme.final, splitter.sentences)
    english = None
    if splitter.sentences:
        english = English.if_suitable(takes, scheme.final, candidates, settings.vocabulary)
    if english:
        takes, candidates = english.takes, dict(english.candidates)
    elif settings.vocabulary == "english":
        cause = "general English needs English sentences, and a candidate of the kind phones"
        raise InputError(data.path, cause, "Record 40 different words, or leave out vocabulary.")
    selector = ModelSelector(candidates, takes, splitter, english)

    # Searching all of English for each candidate would take as long as all the rest.
    evaluation = _test(selector, splitter, takes, scheme, [] if english else list(candidates))
    controls = run_controls(takes, scheme.rounds, selector.finished)
    outcome, kept = selector.choose(scheme.final), selector.for_use(scheme.final)
    winner = candidates[outcome.winner]
    learned = [*scheme.final, *takes.ignored_with(scheme.final)]
    _write_model(folder / "model", winner, kept, data.only(learned))
    for number, (train, test) in enumerate(scheme.rounds if settings.keep_folds else (), start=1):
        [name, *more] = {takes.sessions[key] for key in test}
        is_session = not more and name not in map(takes.sessions.get, train) and name.isalnum()
        training = data.only([*train, *takes.ignored_with(train)])
        chosen = candidates[selector.choose(train).winner]
        place = folder / "folds" / (name if is_session else f"fold-{number}")
        _write_model(place, chosen, selector.calibrated(train), training)
    described = outcome.winner + " with a network" * (winner.network is not None)
    if kept.trained.description:
        described += f", {kept.trained.description}"
    everything = len(scheme.final) == len(wanted.utterances)
    described += f", trained on {'all ' * everything}{len(scheme.final)} takes"
    described += ", and not on the held-out split" * (not everything)

    lines = [
        f"Task: {'sentences' if splitter.sentences else 'a closed list of commands'}"
        + (" (simulated data)" if data.manifest["simulated"] else ""),
        f"Held out: {scheme.description}",
    ]
    if english:
        size = len(kept.trained.language.lexicon)
        lines.append(f"Words: {size:,}, of general English and of the transcripts")
    if _lack_slow_waves(data):
        lines.append(f"Signal: {NO_SLOW_WAVES}")
    if splitter.repeats:
        count = counted(len(splitter.repeats), "take")
        lines.append(f"Copies: {count} with the signal of an earlier take, which stands for them")
    evaluation.write_chance(folder / "scores")
    for name, heard in controls.heard.items():
        evaluation.write_wer(folder / "scores", name, heard)
    if verdict := unfair_test(evaluation, controls):
        lines.append(f"Model: {described}")
    else:
        new_evaluation = None
        lines += _write_evaluation(folder, evaluation)
        if new_scheme := splitter.new_sentences(scheme):
            log.info("testing again, on %s", new_scheme.description)
            new_evaluation = _test(selector, splitter, takes, new_scheme, [])
            lines.append(f"New sentences: {new_scheme.description}")
            lines += _write_evaluation(folder, new_evaluation)
        verdict, confused = (
            judge(evaluation, new_evaluation, controls),
            confusions(takes, evaluation.heard),
        )
        lines += [
            f"Most confused: {describe_confusions(confused)}",
            f"Controls: {describe_controls(controls)}",
            f"Model: {described}",
            *describe_validation(outcome),
            *(kept.memory.summary() if kept.memory else ()),
        ]
        write_table(folder / "text", evaluation.heard)
        sheet = format_sheet(["said", "heard", "count", "of"], confused)
        write_text(folder / "confusions.tsv", sheet)
    for name, content in (("summary", verdict.lines() + lines), ("verdict", verdict.lines())):
        write_text(folder / f"{name}.txt", "".join(line + "\n" for line in content))
    fields = {"held_out": scheme.name, "chosen": outcome.winner, "usable": verdict.usable}
    fields["vocabulary"] = "english" if english else "own"
    return fields | evaluation.flags


def _test(
    selector: ModelSelector,
    splitter: Splitter,
    takes: FramedTakes,
    scheme: EvaluationPlan,
    candidates: Sequence[str],
) -> Evaluation:
    """What the whole procedure hears in the held-out takes, and each of `candidates` alone."""
    systems: dict[str, dict[str, str]] = defaultdict(dict)
    refused: dict[str, str] = {}
    phrases = PhraseAnswers({}, {}) if selector.english else None
    for one in scheme.rounds:
        winner = selector.choose(one.train).winner
        log.info("testing on %d held-out takes; the choice is %s", len(one.test), winner)
        for name in candidates:
            systems[f"candidate-{name}"] |= selector.test(name, one)
        systems[SYSTEM] |= selector.test_finished(one)
        refused |= selector.refused(winner, one)
        if phrases is not None:
            for answers, more in zip(phrases, selector.test_phrases(one), strict=True):
                answers |= more
    known = len(splitter.known_sentences(scheme.rounds))
    kind: Kind = "new sentences" if scheme.name == NEW_SENTENCES else ""
    # A few phrases among commands do not make them sentences.
    if known > (0 if splitter.sentences else len(systems[SYSTEM]) / 2):
        kind = "known sentences"
    return Evaluation(takes, scheme, systems, splitter.sentences, kind, refused, phrases)


def _lack_slow_waves(data: Archive) -> bool:
    """In most of a sample of the takes."""
    keys, rate = data.utterances[:: len(data.utterances) // 15 + 1], data.manifest["signal"]["rate"]
    return 2 * sum(assess_quality(data.array(key), rate).lacks_slow_waves for key in keys) > len(
        keys
    )


def _write_evaluation(folder: Path, evaluation: Evaluation) -> list[str]:
    """Write its scores, and return its lines for the summary."""
    for name, heard in evaluation.systems.items():
        evaluation.write_wer(folder / "scores", name, heard)
    evaluation.write_accuracy(folder / "scores")
    evaluation.write_phrases(folder / "scores")
    return evaluation.lines()


def _write_model(out: Path, winner: Candidate, kept: TrainedCandidate, training: Archive) -> None:
    def write(folder: Path) -> dict[str, Any]:
        learn_from(training)
        if kept.trained.language.lm is not None:
            learn_sentences(training.table("text").values())
        trained = replace(kept.trained, searches=kept.searches)
        fields = write_trained(folder, trained, kept.chain, training)
        return fields | (kept.memory.save(folder) if kept.memory else {})

    build(out, "model", write, inputs={"data": training.path}, settings=winner.model_dump())
