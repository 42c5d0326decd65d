"""Every rule that divides takes into splits or folds, apart from a corpus's published ones.

None draws at random, so each gives the same on any machine.
"""

import hashlib
import logging
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence

from emgtk.archive.arrays import load_arrays
from emgtk.archive.utterances import Archive
from emgtk.corpora.copies import Copies
from emgtk.errors import InputError, format_list
from emgtk.language.task import MOST_COMMAND_WORDS, are_sentences
from emgtk.text import one_spelling, single_spaced

log = logging.getLogger(__name__)

Keys = tuple[str, ...]
Table = dict[str, str]

# With fewer different texts, they are commands, and a model need not know new ones.
_FEWEST_SENTENCES = 20


def grouped(keys: Iterable[str], names: Mapping[str, Hashable]) -> list[Keys]:
    """The keys of each name, in the order in which the names first occur."""
    groups = defaultdict(list)
    for key in keys:
        groups[names[key]].append(key)
    return [tuple(group) for group in groups.values()]


def contiguous_folds(groups: Sequence[Keys], count: int) -> list[Keys]:
    """Join neighbouring groups into at most `count` folds."""
    folds: dict[int, Keys] = defaultdict(tuple)
    for number, group in enumerate(groups):
        folds[number * count // len(groups)] += group
    return list(folds.values())


def stratified_folds(groups: Sequence[Keys], count: int) -> list[Keys]:
    """Give each of at most `count` folds a run of every group's takes.

    Neighbours in time share their drift, so they stay together. Small groups take turns.
    """
    folds = defaultdict(list)
    for number, takes in enumerate(groups):
        turn = number if len(takes) < count else 0
        for rank, key in enumerate(takes):
            folds[(rank * count // len(takes) + turn) % count].append(key)
    return [tuple(folds[number]) for number in sorted(folds)]


def latest_groups(groups: Sequence[Keys], share: float) -> Keys:
    """The last of two or more groups, and those before it that bring it nearer to its share."""
    wanted, held_out = share * sum(map(len, groups)), groups[-1]
    for group in reversed(groups[1:-1]):
        if len(held_out) + len(group) / 2 > wanted:
            break
        held_out = group + held_out
    return held_out


def split_in_order(count: int, test: int, dev: int = 0) -> list[str]:
    """The splits of `count` things in a row: the last are tested, and those before are dev."""
    return ["train"] * (count - test - dev) + ["dev"] * dev + ["test"] * test


def split_of_fold(fold: int, tested: int, count: int) -> str:
    """Folds count from 1. The one after the tested is dev, unless that would leave no training."""
    if fold == tested:
        return "test"
    return "dev" if count > 2 and fold == tested % count + 1 else "train"


def choose_dev_sentences(takes: Iterable[tuple[str, str]], share: float) -> set[str]:
    """Sentences to hold out everywhere, so that each session gives about `share` of its own.

    `takes` are the (session, sentence) pairs of the training data. Their order and repeats do
    not matter. Every session keeps at least one sentence to train on.
    """
    sessions_of: dict[str, set[str]] = defaultdict(set)
    for session, sentence in takes:
        sessions_of[sentence].add(session)
    size = Counter(session for sessions in sessions_of.values() for session in sessions)
    lacking = {name: max(round(share * count), share > 0) for name, count in size.items()}
    left = size.copy()

    def rank(sentence: str) -> tuple[int, bytes]:
        # Small sessions choose first: a large one can make up its share from other sentences.
        smallest = min(size[session] for session in sessions_of[sentence])
        return smallest, hashlib.sha256(sentence.encode()).digest()

    chosen = set()
    for sentence in sorted(sessions_of, key=rank):
        sessions = sorted(sessions_of[sentence])
        smallest = min(size[session] for session in sessions)
        wanted = all(lacking[session] > 0 for session in sessions if size[session] == smallest)
        if wanted and all(left[session] > 1 for session in sessions):
            chosen.add(sentence)
            for session in sessions:
                lacking[session] -= 1
                left[session] -= 1
    return chosen


def require_unfitted(source: Archive) -> None:
    weights = source.path / "frontend.safetensors"
    if weights.is_file() and load_arrays(weights):
        cause = "its front end has learned from takes that would now be held out"
        raise InputError(source.path, cause, "Split the data dir, and compute the features after.")


def latest_held_out(source: Archive) -> Table:
    """Each take's split, by the order of recording. Takes that share signal have the same."""
    require_unfitted(source)
    original, splits = Copies(source).original, {}
    groups = grouped(dict.fromkeys(original.values()), _sentences(source))
    if len(groups) >= _FEWEST_SENTENCES:
        names = split_in_order(len(groups), len(groups) // 10, len(groups) // 10)
        splits = {key: name for takes, name in zip(groups, names, strict=True) for key in takes}
    else:
        for takes in groups:
            splits.update(zip(takes, split_in_order(len(takes), len(takes) // 5), strict=True))
    return {key: splits[first] for key, first in original.items()}


def sentence_groups(source: Archive) -> list[Keys]:
    """The takes of each sentence, in the order of recording."""
    return grouped(source.in_order(), _sentences(source))


def take_folds(source: Archive, count: int) -> dict[str, int]:
    """Each take's fold, from 1, when a speaker's takes of each transcript are dealt out.

    Takes that share signal go to one fold.
    """
    speakers, texts, original = source.groups("utt2spk"), _texts(source), Copies(source).original
    kinds = {key: (speakers[key], texts[key]) for key in original.values()}
    groups = grouped(kinds, kinds)
    if rare := sorted(kinds[takes[0]] for takes in groups if len(takes) < count):
        listed = format_list(f"'{text}' ({who})" if who else f"'{text}'" for who, text in rare)
        cause = f"{count} folds need as many takes of each transcript, and there are fewer of"
        copies = ", since takes that share signal count as one" * (len(kinds) < len(original))
        cure = "Use fewer folds, or record more."
        raise InputError(source.path, f"{cause} {listed}{copies}", cure)
    numbers = fold_numbers(stratified_folds(groups, count))
    return {key: numbers[first] for key, first in original.items()}


def fold_numbers(folds: Iterable[Keys]) -> dict[str, int]:
    return {key: number for number, fold in enumerate(folds, start=1) for key in fold}


def fold_tables(source: Archive, tested: int, count: int) -> dict[str, Table]:
    """`utt2fold` and `utt2split` of one of `take_folds`."""
    require_unfitted(source)
    folds = take_folds(source, count)
    return {
        "utt2fold": {key: str(fold) for key, fold in folds.items()},
        "utt2split": {key: split_of_fold(fold, tested, count) for key, fold in folds.items()},
    }


def smaller_splits(source: Archive, max_train: int | None, dev_share: float | None) -> Table:
    """`utt2split` of the utterances that stay: `max_train` training takes, and all else.

    If there is no dev split, `dev_share` of the training data becomes it first.
    """
    require_unfitted(source)
    training = source.in_splits("train")
    splits = source.table("utt2split") if source.has("utt2split") else {}
    splits |= dict.fromkeys(training.utterances, "train")
    commands = _are_commands(training)
    if dev_share and "dev" not in splits.values():
        dev = _dev_takes(training, dev_share, commands)
        splits |= dict.fromkeys(dev, "dev")
        training = training.only(set(training.utterances) - dev)
        log.info("there is no dev split, so %d training takes become it", len(dev))
    if max_train:
        if (count := len(training.utterances)) < max_train:
            log.warning("%s has only %d training takes, not %d", source.path, count, max_train)
        if commands and max_train < (needed := len(set(_texts(training).values()))):
            cause = f"{max_train} training takes cannot hold its {needed} commands"
            cure = f"Give --max-train {needed} or more, or pick the takes with --list."
            raise InputError(source.path, cause, cure)
        for key in _keeping_order(training, commands)[max_train:]:
            del splits[key]
    return splits


def _texts(source: Archive) -> Table:
    return {key: single_spaced(text) for key, text in source.table("text").items()}


def _sentences(source: Archive) -> Table:
    return one_spelling(source.table("text"))


def _are_commands(training: Archive) -> bool:
    """Long transcripts that are read once in each session and mode are sentences, however few."""
    texts = list(_texts(training).values())
    repeated = sum(count for count in Counter(texts).values() if count > 1)
    if 2 * repeated <= len(texts) or are_sentences(texts):
        return False
    words = sum(len(text.split()) for text in texts)
    return words <= MOST_COMMAND_WORDS * len(texts) or _repeats_prompts(training)


def _repeats_prompts(training: Archive) -> bool:
    """Whether a session has two takes of a prompt in one speaking mode, on average."""
    tables = [training.groups(name) for name in ("utt2session", "utt2mode", "text")]
    prompts = {tuple(table[key] for table in tables) for key in training.utterances}
    return len(training.utterances) >= 2 * len(prompts)


def _shuffled_takes(source: Archive) -> list[Keys]:
    """Each transcript's takes. The ids seed their order, so it is the same on any machine."""
    keys = sorted(source.utterances, key=lambda key: hashlib.sha256(key.encode()).digest())
    return grouped(keys, _texts(source))


def _dev_takes(training: Archive, share: float, commands: bool) -> set[str]:
    """A share of each command's takes, or whole sentences. Copies follow their originals."""
    original = Copies(training).original
    distinct = training.only(set(original.values()))
    if commands:
        chosen = {
            key
            for takes in _shuffled_takes(distinct)
            for key in takes[: min(max(round(share * len(takes)), 1), len(takes) - 1)]
        }
    else:
        texts, sessions = _sentences(distinct), distinct.groups("utt2session")
        held_out = choose_dev_sentences(((sessions[key], texts[key]) for key in texts), share)
        chosen = {key for key, text in texts.items() if text in held_out}
    if not chosen:
        cause = "it has too few takes of different signal to spare any for a dev split"
        raise InputError(training.path, cause, "Record more, or leave out --dev-share.")
    return {key for key, first in original.items() if first in chosen}


def _keeping_order(training: Archive, commands: bool) -> list[str]:
    """Where prompts are repeated, a take of each in turn; otherwise as recorded."""
    if not (commands or _repeats_prompts(training)):
        return training.in_order()
    turns = {key: turn for takes in _shuffled_takes(training) for turn, key in enumerate(takes)}
    return sorted(turns, key=turns.__getitem__)
