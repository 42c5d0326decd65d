"""What the metrics are called, and how to read and write their values."""

from dataclasses import dataclass, replace

_ENDINGS = {"ms": "ms", "mib": "MiB", "count": "", "minute": ""}


@dataclass(frozen=True)
class Metric:
    name: str
    title: str
    short: str
    unit: str = "%"
    better: str = "lower"  # or "higher", or "" if neither is known to be
    rank: float = 0  # the lowest comes first

    @property
    def is_custom(self) -> bool:
        """Whether a recipe made it up, so that only its name is known."""
        return self.rank == len(_KNOWN)

    @property
    def label(self) -> str:
        """The short name at the head of a column."""
        return self.short[:1].upper() + self.short[1:]

    def figure(self, value: float | None) -> str:
        if value is None:
            return "n/a"
        return f"{value:.{0 if self.name.endswith('-count') else 2 if self.unit == 'dB' else 1}f}"


_KNOWN = (
    Metric("wer", "Word error rate", "WER"),
    Metric("cer", "Character error rate", "CER"),
    Metric("per", "Phone error rate", "PER"),
    Metric("accuracy", "Takes wholly right", "accuracy", better="higher"),
    Metric("mcd", "Mel-cepstral distortion", "MCD", "dB"),
    Metric("dtw-mcd", "Mel-cepstral distortion after time warping", "DTW-MCD", "dB"),
    Metric("stoi", "Objective intelligibility (STOI)", "STOI", better="higher"),
    Metric("similarity", "Likeness to the speaker's voice", "similarity", better="higher"),
    Metric("f0-rmse", "Pitch error", "F0 error", "Hz"),
    Metric("voicing-error", "Voicing errors", "voicing errors"),
    Metric("words-per-minute", "Words a minute", "words a minute", "", ""),
    Metric("bits-per-minute", "Bits a minute", "bits a minute", "", "higher"),
    Metric("false-alarms-per-hour", "False alarms an hour", "false alarms an hour", ""),
    Metric("oov", "Words outside the vocabulary", "unknown words"),
    Metric("right-in-five", "Right word among the first five", "right in five", better="higher"),
    Metric("error-kept50", "Wrong among the most confident 50% of words", "wrong of 50% kept"),
    Metric("error-kept80", "Wrong among the most confident 80% of words", "wrong of 80% kept"),
    Metric("error-kept100", "Wrong among all recognised words", "wrong of all kept"),
    Metric("calibration-error", "Calibration error of confidences", "calibration error"),
    Metric("nce", "Normalised cross entropy of confidences", "NCE", better="higher"),
)


def metric_of(name: str) -> Metric:
    for rank, known in enumerate(_KNOWN):
        if name == known.name:
            return replace(known, rank=rank)
    for rank, known in enumerate(_KNOWN):
        if name.startswith(f"{known.name}-"):
            variant = name.removeprefix(f"{known.name}-").split("-")
            words = ", ".join(
                part.replace("mean", "mean of utterances").replace("top", "best of the top ")
                for part in variant
            )
            title, short = f"{known.title}, {words}", f"{known.short} ({', '.join(variant)})"
            return replace(known, name=name, title=title, short=short, rank=rank + 0.5)
    return Metric(name, name, name, _ENDINGS.get(name.rpartition("-")[2], "%"), "", len(_KNOWN))
