"""`synth` for an archive: each utterance's sound, with the vocoder's parameters behind it."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast
from urllib.parse import quote

import numpy as np

from emgtk.archive.ark import write_ark
from emgtk.archive.output import build
from emgtk.archive.provenance import NOTES, mark_seen
from emgtk.archive.tables import write_table
from emgtk.archive.utterances import Archive, copy_tables, table_names
from emgtk.formats.faults import FAULT_TABLE, LEVELS
from emgtk.formats.sound import wav_bytes
from emgtk.frontend.audio import AUDIO_SIGNAL, PEAK
from emgtk.frontend.chain import Chain, FrontendSettings
from emgtk.frontend.check import fault_table
from emgtk.frontend.features import Features, imported_features
from emgtk.frontend.step import Step
from emgtk.frontend.steps.vocoder import FRAME, RATE, SHIFT, WIDTH, Vocoder
from emgtk.language.lexicon import Lexicon, lexicon_file, read_lexicon
from emgtk.models.modeldir import ModelDir, search_settings, stored_class
from emgtk.models.synthesiser import Synthesiser
from emgtk.models.voice.engine import SpeechEngine, spoken_times
from emgtk.progress import track
from emgtk.settings import check_settings
from emgtk.stages.decode import decode
from emgtk.vocoder.mlsa import vocode

if TYPE_CHECKING:
    from emgtk.models.network.regression import RegressionNetwork

RECOGNISED = "recognised"


def synth(
    model: Path, data: Path, out: Path, *, where: Sequence[str] | None = None, force: bool = False
) -> Path:
    """Turn the utterances of an archive into sound, or into a regression network's frames."""
    source = Archive(data, "data", "features").select(where)
    if stored_class(model)[1].yields == "features":
        write = partial(_predict_archive, ModelDir.open(model), source)
    else:
        write = partial(_synthesise_archive, Synthesiser.open(model), source)
    inputs = {"model": model, "data": data}
    build(out, "features", write, inputs=inputs, settings={"where": where}, force=force)
    return out


def synth_recognised(
    voice: SpeechEngine,
    model: Path,
    data: Path,
    out: Path,
    *,
    where: Sequence[str] | None = None,
    pronounce: Path | None = None,
    force: bool = False,
    **options: Any,
) -> Path:
    """Say what `model` recognises, in step with each take. `options` are those of `decode`.

    The hypotheses are kept in OUT/recognised.
    """
    source, stored = Archive(data, "data", "features").select(where), stored_class(model)[1]
    stored.require("decoder", model)
    search = search_settings(model, options.get("config"), options.get("settings"))

    def write(folder: Path) -> dict[str, Any]:
        heard = Archive(decode(model, data, folder / RECOGNISED, where=where, **options))
        texts, times = heard.table("text"), heard.segments("words.ctm")
        durations = source.groups("utt2dur")
        voice.prepare(_lexicon(model, options.get("lm"), options.get("lexicon")))
        voice.require_sayable("\n\n".join(texts.values()))

        def sound_of(key: str) -> np.ndarray:
            words = spoken_times(stored, texts[key], times.get(key, ()))
            return voice.say_aligned(texts[key], words, float(durations[key] or 0))

        fields = _speak_archive(voice, source, sound_of, folder)
        shutil.copyfile(heard.path / FAULT_TABLE, folder / FAULT_TABLE)
        return (
            fields | {flag: True for flag in NOTES if heard.manifest.get(flag)} | {"steered": True}
        )

    files = {name: path for name, path in options.items() if isinstance(path, Path)}
    others = {name: options[name] for name in options.keys() - {*files, "config", "settings"}}
    inputs = {"model": model, "data": data, "voice": voice.path, "pronounce": pronounce, **files}
    settings = {**search.model_dump(), **others, "where": where, "voice": voice.name}
    build(out, "features", write, inputs=inputs, settings=settings, force=force)
    return out


def synth_transcripts(
    voice: SpeechEngine,
    data: Path,
    out: Path,
    *,
    where: Sequence[str] | None = None,
    pronounce: Path | None = None,
    force: bool = False,
) -> Path:
    """Say the true text of each take, at the voice's own pace. This tests the voice alone."""
    source = Archive(data, "data", "features").select(where)

    def write(folder: Path) -> dict[str, Any]:
        texts = source.table("text")
        voice.require_sayable("\n\n".join(texts.values()))
        fields = _speak_archive(voice, source, lambda key: voice.say(texts[key]), folder)
        return fields | {"from_transcripts": True}

    inputs = {"data": data, "voice": voice.path, "pronounce": pronounce}
    settings = {"where": where, "voice": voice.name}
    build(out, "features", write, inputs=inputs, settings=settings, force=force)
    return out


def _lexicon(model: Path, lm: Path | None, given: Path | None) -> Lexicon:
    """The one that `decode` used, if any."""
    file = given or (lm and lexicon_file(lm)) or lexicon_file(model)
    return read_lexicon(file) if file else {}


def _speak_archive(
    voice: SpeechEngine, source: Archive, sound_of: Callable[[str], np.ndarray], folder: Path
) -> dict[str, Any]:
    from scipy.signal import resample_poly

    vocoder = Vocoder(step="vocoder")

    def made(key: str) -> tuple[np.ndarray, np.ndarray]:
        sound = resample_poly(sound_of(key), RATE, voice.rate)
        sound = np.pad(sound, (0, max(FRAME - len(sound), 0))).clip(-PEAK, PEAK)
        return sound, vocoder.analyse(sound)

    return _write_speech(source, made, [vocoder], folder)


def _synthesise_archive(synthesiser: Synthesiser, source: Archive, folder: Path) -> dict[str, Any]:
    """A take with bad signal is silent."""
    features, faults = Features(source, synthesiser.chain), synthesiser.check.refused(source)
    durations = source.groups("utt2dur")

    def length_of(key: str) -> int:
        """In samples of sound. The table is rounded, and the EMG has a whole number of samples."""
        rate = synthesiser.chain.signal["rate"]
        return round(round(float(durations[key]) * rate) / rate * RATE)

    def made(key: str) -> tuple[np.ndarray, np.ndarray]:
        if key in faults:
            sound = np.zeros(length_of(key) if durations[key] else FRAME, np.float32)
            return sound, Vocoder(step="vocoder").analyse(sound)
        frames = synthesiser.model.start_speech()(features.read(key), True)
        total = length_of(key) if durations[key] else SHIFT * (len(frames) - 1) + FRAME
        return vocode(frames, total), frames

    steps = check_settings(FrontendSettings, {"steps": synthesiser.model.targets}, "targets").steps
    fields = _write_speech(source, made, steps, folder)
    write_table(folder / FAULT_TABLE, fault_table(source, faults))
    return fields


def _predict_archive(model: ModelDir, source: Archive, folder: Path) -> dict[str, Any]:
    """A feature archive like one from another toolkit, since no front end gives these frames."""
    features, keys = Features(source, model.chain), track(source.utterances, "predicting")
    networks = model.per_utterance(source, lambda fitted: cast("RegressionNetwork", fitted.model))
    write_ark(folder, "feats", ((key, networks[key].predict(features.read(key))) for key in keys))
    copy_tables([source], folder, set(table_names(source.path)) - {LEVELS, FAULT_TABLE})
    mark_seen(source, folder)
    return imported_features(folder, model.rate, len(networks[source.utterances[0]].mean))


def _write_speech(
    source: Archive,
    made: Callable[[str], tuple[np.ndarray, np.ndarray]],
    steps: Sequence[Step],
    folder: Path,
) -> dict[str, Any]:
    """A feature archive with `wav/ID.wav` and `wav.scp`. `made` gives a take's sound and frames."""
    files = _file_names(source.utterances)
    (folder / "wav").mkdir()

    def entries() -> Iterator[tuple[str, np.ndarray]]:
        for key in track(source.utterances, "synthesising"):
            sound, frames = made(key)
            (folder / files[key]).write_bytes(wav_bytes(sound, RATE))
            yield key, frames if len(frames) else np.zeros((0, 0))

    write_ark(folder, "feats", entries())
    write_table(folder / "wav.scp", files)
    copy_tables([source], folder, set(table_names(source.path)) - {LEVELS, FAULT_TABLE})
    mark_seen(source, folder)
    return {
        **Chain(AUDIO_SIGNAL, steps, [{} for _ in steps]).save(folder),
        "synthesised": True,
        "stored_steps": len(steps),
        "stored_width": WIDTH,
        "width": WIDTH,
        "frame_rate": RATE / SHIFT,
    }


def _file_names(keys: list[str]) -> dict[str, str]:
    """Named by id, unless that would be too long, or alike where letter case does not count."""
    names = [quote(key, safe="") for key in keys]
    if len({name.lower() for name in names}) < len(names) or max(map(len, names)) > 200:
        names = [f"{number:06d}" for number in range(len(keys))]
    return {key: f"wav/{name}.wav" for key, name in zip(keys, names, strict=True)}
