"""What word confidences are worth: the errors among the words kept, and their calibration."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emgtk.archive.tables import read_ctm
from emgtk.errors import InputError
from emgtk.scoring.errors import right_words
from emgtk.scoring.scores import Scores, Summary

KEPT, RELIABILITY = "kept.tsv", "reliability.tsv"
_REPORTED_SHARES = (50, 80, 100)
_BINS = 10
# A CTM file has three decimals, so its 1.000 may stand for this much less.
_ROUNDING = 0.0005


@dataclass(frozen=True)
class WordConfidences:
    """For each hypothesised word: its confidence, whether it is wrong, and its take's place."""

    confidence: np.ndarray
    wrong: np.ndarray
    take: np.ndarray

    def kept_rows(self) -> list[dict[str, Any]]:
        """For each distinct confidence, from the highest, the words that have at least that."""
        levels, places = np.unique(-self.confidence, return_inverse=True)
        words, errors = (np.bincount(places, weights).cumsum() for weights in (None, self.wrong))
        return [
            {
                "threshold": f"{-level:.6g}",
                "kept": 100 * total / len(places),
                "error": 100 * wrong / total,
                "errors": round(wrong),
                "total": total,
            }
            for level, wrong, total in zip(levels, errors.tolist(), words.tolist(), strict=True)
        ]

    def reliability_rows(self) -> list[dict[str, Any]]:
        """For each tenth of the confidence's range, the percent claimed and the percent right."""
        bins = _bins(self.confidence)
        return [
            {
                "from": number / _BINS,
                "to": (number + 1) / _BINS,
                "claimed": 100 * float(self.confidence[bins == number].mean()),
                "right": 100 - 100 * float(self.wrong[bins == number].mean()),
                "total": int(np.sum(bins == number)),
            }
            for number in np.unique(bins).tolist()
        ]

    def measures(self, scores: Scores) -> Summary:
        """By metric, in percent."""
        measures = {}
        for share in _REPORTED_SHARES:
            kept = self._kept(share / 100)
            errors, totals = (
                np.bincount(self.take, weights, len(scores.counts))
                for weights in (kept * self.wrong, kept)
            )
            tallies = zip(scores.counts, errors.tolist(), totals.tolist(), strict=True)
            sample = scores.sampling.sample({key: (wrong, n) for key, wrong, n in tallies if n})
            measures[f"error-kept{share}"] = {
                "rate": 100 * sample.ratio,
                "interval": sample.rate_interval(),
                **sample.basis,
            }
        return measures | {
            "nce": {"rate": self._cross_entropy(), "interval": None},
            "calibration-error": {
                "rate": calibration_error(self.confidence, ~self.wrong),
                "interval": None,
            },
        }

    def _kept(self, share: float) -> np.ndarray:
        """How far each word is among the most confident `share`. Equals are kept in equal parts."""
        _, places, counts = np.unique(-self.confidence, return_inverse=True, return_counts=True)
        room = share * len(places) - (counts.cumsum() - counts)
        return np.clip(room / counts, 0, 1)[places]

    def _cross_entropy(self) -> float | None:
        """NIST's normalised cross entropy: the share of the doubt that the confidences remove."""
        if not 0 < (rate := self.wrong.mean()) < 1:
            return None
        claimed = self.confidence.clip(_ROUNDING, 1 - _ROUNDING)
        left = np.log(np.where(self.wrong, 1 - claimed, claimed)).mean()
        return float(100 - 100 * left / (rate * np.log(rate) + (1 - rate) * np.log(1 - rate)))


def calibration_error(confidence: np.ndarray, right: np.ndarray) -> float:
    """In points: the mean gap between claimed and right, over tenths of the confidence's range."""
    gaps = np.bincount(_bins(confidence), confidence - right)
    return 100 * float(np.abs(gaps).sum()) / len(right)


def _bins(confidence: np.ndarray) -> np.ndarray:
    return np.minimum(confidence * _BINS, _BINS - 1).astype(int)


def read_confidences(scores: Scores) -> WordConfidences:
    """The scored hypotheses' words, with the confidences of the `words.ctm` beside them."""
    settings, hypotheses = scores.settings, scores.hypotheses
    if settings.unit != "word" or settings.top > 1:
        cause = "it is measured on the words of the best hypothesis"
        raise InputError("confidence", cause, "Set unit=word and top=1.")
    if not (hypotheses.folder and (path := hypotheses.folder / "words.ctm").is_file()):
        cure = "Give a folder that 'emgtk decode' wrote; rescoring and correcting leave none."
        raise InputError(hypotheses.path, "there is no words.ctm beside it", cure)
    timed = read_ctm(path)
    words: list[tuple[float, bool, int]] = []
    for take, key in enumerate(scores.counts):
        if key in scores.refused:
            continue
        said, heard = scores.texts(key)
        segments = timed.get(key, [])
        if [segment.label for segment in segments] != heard.split():
            cause = f"its words for {key} are not those in text"
            raise InputError(path, cause, "Decode again, with --force.")
        # Punctuation that is ignored may have been a word of its own.
        segments = [segment for segment in segments if settings.tokens(segment.label)]
        marks = right_words(settings.tokens(said), settings.tokens(heard))
        for (word, _, _, confidence), right in zip(segments, marks, strict=True):
            if confidence is None or not 0 <= confidence <= 1:
                cause = f"'{word}' in {key} has no confidence from 0 to 1"
                raise InputError(path, cause, "Write it as the line's sixth field.")
            words.append((confidence, not right, take))
    if not words:
        cause = "no scored hypothesis has a word"
        raise InputError(path, cause, "Check the decoding, or set confidence=false.")
    return WordConfidences(*map(np.array, zip(*words, strict=True)))
