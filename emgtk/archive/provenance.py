"""What qualifies a figure: simulated signal, and the takes and sentences that were learned from.

`build` merges it from a stage's inputs into its output, so that no stage has to pass it on.
"""

import re
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from emgtk.archive.arrays import load_arrays, save_arrays
from emgtk.archive.fingerprints import OVERLAP_SHARE, is_among, short_hash
from emgtk.archive.manifest import Manifest, optional_manifest, recorded_digest
from emgtk.archive.tables import write_table
from emgtk.errors import counted

if TYPE_CHECKING:
    from emgtk.archive.utterances import Archive

SIMULATED = "simulated data"
CONTAINS_PROMPTS = "LM contains the test prompts"
PRETRAINED_LM = "pretrained LM of unknown training text"
TRAINING_TAKES = "includes training takes"
KNOWN_SENTENCES = "known sentences"
TEST_STATISTICS = "uses statistics of test takes"
# The notes that stand beside a figure wherever it is shown, by the manifest's flag for each.
NOTES = {
    "simulated": SIMULATED,
    "contains_prompts": CONTAINS_PROMPTS,
    "pretrained_lm": PRETRAINED_LM,
    "training_takes": TRAINING_TAKES,
    "known_sentences": KNOWN_SENTENCES,
    "test_statistics": TEST_STATISTICS,
    "steered": "steered by recognised text",
    "from_transcripts": "says the true text, without EMG",
}
# The manifest's fields and the file that `Provenance.save` fills.
FIELDS = (*NOTES, "trained_on", "known_by_split")
HASHES = "provenance.safetensors"
SEEN = "utt2seen"

# The parts that each kind of archive hands on. Alignments, for one, have learned nothing.
_SIGNAL = {"simulated", "corpora"}
_TRAINING = {"takes", "sentences", "trained_on", "known_by_split", "test_statistics"}
_LANGUAGE = {"contains_prompts", "pretrained_lm", "lm_sentences"}
_FIGURE = {"simulated", "contains_prompts", "pretrained_lm", "test_statistics"}
_KEPT_BY = {
    "features": _SIGNAL | _TRAINING,
    "export": _SIGNAL | _TRAINING,
    "model": _SIGNAL | _TRAINING | _LANGUAGE,
    "lm": _LANGUAGE,
    "hypotheses": _SIGNAL | _FIGURE | {"prompts"},
    "scores": _SIGNAL | _FIGURE,
    "tuning": _SIGNAL | _FIGURE,
}
# These inputs lend only some of themselves, even where they are a whole model dir.
_LENT_AS: dict[str, set[str]] = {
    "lm": _LANGUAGE,
    "other": _LANGUAGE,
    "text": _LANGUAGE,
    "init": _SIGNAL | _TRAINING,
    **{role: set() for role in ("listening lm", "lexicon", "spell-like", "phrases", "context")},
}
_NAMED = ("corpora", "trained_on", "known_by_split")
_HASHED = ("takes", "sentences", "lm_sentences", "prompts")


def notes_on(flags: Mapping[str, Any]) -> list[str]:
    """For a manifest or a score's summary. Those of scores also list the takes `refused`."""
    notes = [note for flag, note in NOTES.items() if flags.get(flag)]
    if refused := flags.get("refused"):
        notes.append(f"{counted(len(refused), 'take')} refused for bad signal, counted as errors")
    return notes


@dataclass
class Provenance:
    """`names` holds sets of names, and `hashes` sorted arrays, each under the name of its part.

    flags           those of `NOTES` that are set
    corpora         an id for each corpus that it descends from
    trained_on      the splits that were learned from
    known_by_split  those of them whose takes had no fingerprints. An archive without splits is
                    one split, named by the archive's fingerprint.
    takes           the fingerprints of the signal that was learned from
    sentences       the transcripts of that signal
    lm_sentences    the sentences that went into the language model
    prompts         the held-out sentences that were decoded
    """

    flags: set[str] = field(default_factory=set)
    names: dict[str, set[str]] = field(default_factory=lambda: {part: set() for part in _NAMED})
    hashes: dict[str, np.ndarray] = field(
        default_factory=lambda: dict.fromkeys(_HASHED, np.zeros(0, np.uint64))
    )

    @staticmethod
    def of(path: Path) -> "Provenance":
        """That of an archive, or of the archive that a file lies in."""
        folder, provenance = path if path.is_dir() else path.parent, Provenance()
        if (manifest := _manifest_of(path)) is None:
            return provenance
        provenance.take_fields(manifest)
        provenance.names["corpora"] |= _corpora(manifest)
        if HASHES in manifest["files"]:
            provenance.hashes |= load_arrays(folder / HASHES)
        else:
            splits = provenance.names["trained_on"]
            if manifest["kind"] == "model" and not splits:
                splits = set(manifest.get("made_by", {}).get("inputs", {}).values())
            provenance.names["known_by_split"] |= splits
        return provenance

    @staticmethod
    def merged(inputs: Mapping[str, Path]) -> "Provenance":
        """That of a stage's inputs, by role. An `lm` takes the place of the `model`'s own."""
        lent = _LENT_AS | ({"model": _SIGNAL | _TRAINING} if "lm" in inputs else {})
        merged = Provenance()
        for role, path in inputs.items():
            merged.add(Provenance.of(path), lent.get(role))
            if role in ("lm", "other") and _manifest_of(path) is None:
                merged.flags.add("pretrained_lm")
        return merged

    def add(self, other: "Provenance", parts: set[str] | None = None) -> None:
        """Take on these parts of `other`, or all of it."""
        self.flags |= other.flags if parts is None else other.flags & parts
        for part in self.names.keys() & (self.names if parts is None else parts):
            self.names[part] |= other.names[part]
        for part in self.hashes.keys() & (self.hashes if parts is None else parts):
            self.add_hashes(part, other.hashes[part])

    def add_hashes(self, part: str, hashes: np.ndarray) -> None:
        if len(hashes):
            self.hashes[part] = np.union1d(self.hashes[part], hashes)

    def take_fields(self, fields: Mapping[str, Any]) -> None:
        self.flags |= {flag for flag in NOTES if fields.get(flag)}
        for part in ("trained_on", "known_by_split"):
            self.names[part] |= set(fields.get(part) or ())

    def learn_from(self, takes: "Archive") -> None:
        splits = set(takes.groups("utt2split").values()) - {""}
        self.names["trained_on"] |= splits
        if fingerprints := takes.fingerprints():
            self.add_hashes("takes", np.concatenate(list(fingerprints.values())))
        else:
            self.names["known_by_split"] |= splits
        self.add_hashes("sentences", _sentence_hashes(takes.groups("text").values()))

    def training_takes(self, source: "Archive") -> list[str]:
        """The utterances that were learned from. Without fingerprints, their splits tell."""
        fingerprints, seen = source.fingerprints(), []
        is_whole = recorded_digest(source.manifest) in self.names["known_by_split"]
        for key, split in source.groups("utt2split").items():
            hashes = fingerprints.get(key, np.zeros(0, np.uint64))
            by_split = self.names["known_by_split" if len(hashes) else "trained_on"]
            if (split in by_split if split else is_whole) or self.has_learned(hashes):
                seen.append(key)
        return seen

    def has_learned(self, fingerprint: np.ndarray) -> bool:
        known = is_among(fingerprint, self.hashes["takes"])
        return bool(known.sum() >= max(OVERLAP_SHARE * len(known), 1))

    def lm_contains(self, prompts: Iterable[str]) -> bool:
        known = is_among(_sentence_hashes(prompts), self.hashes["lm_sentences"])
        return "contains_prompts" in self.flags or bool(known.any())

    def save(self, folder: Path, kind: str) -> dict[str, Any]:
        """Write what an archive of this kind hands on, and return the manifest's fields."""
        if is_among(self.hashes["prompts"], self.hashes["lm_sentences"]).any():
            self.flags.add("contains_prompts")
        parts = _KEPT_BY.get(kind, _SIGNAL)
        fields: dict[str, Any] = {flag: flag in self.flags for flag in NOTES if flag in parts}
        if "trained_on" in parts:
            fields["trained_on"] = sorted(self.names["trained_on"])
            if self.names["known_by_split"]:
                fields["known_by_split"] = sorted(self.names["known_by_split"])
        hashes = {
            part: digest for part, digest in self.hashes.items() if part in parts and len(digest)
        }
        if hashes:
            save_arrays(folder / HASHES, hashes)
        else:
            (folder / HASHES).unlink(missing_ok=True)
        return fields


# That of the archive which is being built.
current_provenance: ContextVar[Provenance | None] = ContextVar("provenance", default=None)


def learn_from(takes: "Archive") -> None:
    """Note that the archive being built learns from the signal of these takes."""
    if provenance := current_provenance.get():
        provenance.learn_from(takes)


def learn_sentences(sentences: Iterable[str]) -> None:
    """Note that these sentences go into the language model of the archive being built."""
    if provenance := current_provenance.get():
        provenance.add_hashes("lm_sentences", _sentence_hashes(sentences))


def note_pretrained_lm() -> None:
    """Note that a language model of unknown training text helps to make the archive being built."""
    if provenance := current_provenance.get():
        provenance.flags.add("pretrained_lm")


def mark_seen(source: "Archive", folder: Path) -> None:
    """Write the table by which `score` knows training takes and sentences in a model's output."""
    provenance = current_provenance.get()
    assert provenance is not None, "only inside a build"
    texts, splits = source.groups("text"), source.groups("utt2split")
    seen = dict.fromkeys(provenance.training_takes(source), "take")
    held_out = [key for key in source.utterances if key not in seen]
    for key in held_out:
        known = is_among(_sentence_hashes([texts[key]]), provenance.hashes["sentences"]).any()
        seen[key] = "sentence" if known else "no"
    write_table(folder / SEEN, seen)
    tested = [key for key in held_out if splits[key] == "test"] or held_out
    provenance.add_hashes("prompts", _sentence_hashes(texts[key] for key in tested))


def _manifest_of(path: Path) -> Manifest | None:
    if path.is_dir():
        return optional_manifest(path) or None
    manifest = optional_manifest(path.parent)
    return manifest if manifest and path.name in manifest["files"] else None


def _sentence_hashes(texts: Iterable[str]) -> np.ndarray:
    """Case and punctuation do not count. A single word is a command, and no sentence."""
    sentences = (re.sub(r"[^\w\s]", "", text.casefold()).split() for text in set(texts))
    hashes = [short_hash(" ".join(words).encode()) for words in sentences if len(words) > 1]
    return np.array(hashes, np.uint64)


def _corpora(manifest: Manifest) -> set[str]:
    made_by = manifest.get("made_by", {})
    if "corpora" in made_by:
        return set(made_by["corpora"])
    # Older archives have no ids. A data dir's fingerprint serves, for it and what names it.
    if manifest["kind"] == "data":
        return {recorded_digest(manifest)}
    data = made_by.get("inputs", {}).get("data")
    return {data} if data and manifest["kind"] in ("choice", "model") else set()
