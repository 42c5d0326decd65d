"""New splits for an archive: a fold of a cross-validation, or a smaller training set."""

import logging
from collections import Counter

from emgtk.archive.arrays import load_arrays
from emgtk.archive.utterances import Archive
from emgtk.corpora.split import choose_dev_sentences
from emgtk.errors import InputError, some

log = logging.getLogger(__name__)

Table = dict[str, str]


def _require_unfitted(source: Archive) -> None:
    weights = source.path / "frontend.safetensors"
    if weights.is_file() and load_arrays(weights):
        cause = "its front end has learned from takes that would now be held out"
        raise InputError(source.path, cause, "Split the data dir, and compute the features after.")


def fold_tables(source: Archive, fold: int, folds: int) -> dict[str, Table]:
    """`utt2fold` and `utt2split`: this fold (from 1) is test, the next is dev, the rest train.

    A speaker's takes of each transcript are dealt to the folds in runs of consecutive ones, so
    that neighbours in time, which share their drift, mostly stay together.
    """
    _require_unfitted(source)
    speakers, texts = source.groups("utt2spk"), source.table("text")
    kinds = {key: (speakers[key], " ".join(texts[key].split())) for key in texts}
    counts, seen, numbers = Counter(kinds.values()), Counter[tuple[str, str]](), {}
    if rare := sorted(kind for kind, count in counts.items() if count < folds):
        listed = some(f"'{text}' ({speaker})" if speaker else f"'{text}'" for speaker, text in rare)
        cause = f"{folds} folds need as many takes of each transcript, and there are fewer of"
        raise InputError(source.path, f"{cause} {listed}", "Use fewer folds, or record more.")
    for key in source.in_order():
        numbers[key] = seen[kinds[key]] * folds // counts[kinds[key]] + 1
        seen[kinds[key]] += 1
    roles = {fold: "test", fold % folds + 1: "dev"}
    return {
        "utt2fold": {key: str(number) for key, number in numbers.items()},
        "utt2split": {key: roles.get(number, "train") for key, number in numbers.items()},
    }


def smaller_splits(source: Archive, max_train: int | None, dev_share: float | None) -> Table:
    """`utt2split` of the utterances that stay: the first `max_train` training takes, and all else.

    If there is no dev split, `dev_share` of the training sentences become it first.
    """
    _require_unfitted(source)
    training = source.for_training("train")
    splits = source.table("utt2split") if source.has("utt2split") else {}
    splits |= dict.fromkeys(training.utterances, "train")
    if dev_share and "dev" not in splits.values():
        texts, sessions = training.table("text"), training.groups("utt2session")
        takes = [(sessions[key], text) for key, text in texts.items()]
        held_out = choose_dev_sentences(takes, dev_share)
        splits |= {key: "dev" for key, text in texts.items() if text in held_out}
        log.info("there is no dev split, so %d training sentences become it", len(held_out))
    train = [key for key in source.in_order() if splits[key] == "train"]
    if max_train and len(train) < max_train:
        log.warning("%s has only %d training takes, not %d", source.path, len(train), max_train)
    for key in train[max_train or len(train) :]:
        del splits[key]
    return splits
