"""`emgtk synth`: EMG or text to audible speech."""

import logging
import math
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emgtk.cli.options import (
    Config,
    Context,
    Llm,
    Lm,
    Mode,
    Overrides,
    Phrases,
    Pronounce,
    Rate,
    Read,
    Reject,
    Voice,
    Where,
    Words,
)
from emgtk.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from emgtk.formats.recording import Recording
    from emgtk.frontend.chain import Chain
    from emgtk.models.voice.engine import SpeechEngine

log = logging.getLogger(__name__)

# From a recording, its name, and whether the user has listed its channels, to its sound.
_SoundOf = Callable[["Recording", str, bool], "np.ndarray"]


def synth(
    model: Annotated[
        Path,
        typer.Argument(
            metavar="MODEL",
            help="A synthesis model; with --voice a recogniser; with --text or --transcripts a "
            "voice.",
        ),
    ],
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE... OUT",
            help="Raw recordings, or one data dir or feature archive; and the folder to write, "
            "or for one recording or a text a .wav file.",
        ),
    ],
    voice: Voice = None,
    text: Annotated[
        str | None, typer.Option("--text", metavar="TEXT", help="Say this, and read no EMG.")
    ] = None,
    transcripts: Annotated[
        bool,
        typer.Option("--transcripts", help="Say an archive's true texts, to test a voice alone."),
    ] = False,
    pronounce: Pronounce = None,
    rate: Rate = None,
    read: Read = None,
    where: Where = None,
    chunk_ms: Annotated[
        float | None,
        typer.Option("--chunk-ms", metavar="MS", help="Feed recordings in pieces, as if live."),
    ] = None,
    mode: Mode = None,
    lm: Lm = None,
    lexicon: Words = None,
    phrases: Phrases = None,
    llm: Llm = None,
    context: Context = None,
    reject: Reject = None,
    config: Config = None,
    overrides: Overrides = None,
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="Replace others' WAV files, or an archive that is up to date."
        ),
    ] = False,
) -> None:
    """Turn EMG, or text, into WAV files.

    Each recording becomes OUT/NAME.wav, whose path is printed. A bad file is reported, and the
    others are still done. An archive becomes one that 'emgtk score' can measure, with
    OUT/wav/ID.wav. The sound is the same with any --chunk-ms.

    With --voice, the words are recognised as by 'transcribe', or for an archive by 'decode' into
    OUT/recognised, with their options. They are then said at the speaker's pace.

    \b
    Examples:
      emgtk synth my-voice --text "Room 12, please." room.wav
      emgtk synth --voice my-voice my-recogniser take1.adc take2.adc spoken
      emgtk synth --where split=test work/model work/data work/speech
    """
    from emgtk.archive.manifest import MANIFEST

    *files, out = paths
    is_archive = any((path / MANIFEST).is_file() for path in files)
    decoding: dict[str, Any] = {"lm": lm, "lexicon": lexicon, "phrases": phrases, "reject": reject}
    decoding |= {"llm": llm, "context": context, "config": config, "settings": overrides}
    speakers = (voice is not None) + (text is not None) + transcripts
    for wrong, message in (
        (speakers > 1, "give only one of --voice, --text and --transcripts."),
        (text is not None and (files or rate or read), "--text takes only the voice and OUT.wav."),
        (text is None and not files, "give the recordings, and then OUT."),
        (transcripts and not is_archive, "--transcripts needs a data dir or features."),
        (where and not is_archive, "--where is for a data dir or features."),
        (pronounce and not speakers, "--pronounce is for --voice, --text or --transcripts."),
        (chunk_ms is not None and not 0 < chunk_ms < math.inf, "--chunk-ms must be above 0."),
        (chunk_ms and speakers, "--chunk-ms is for direct synthesis; 'emgtk stream' speaks live."),
        (
            voice is None and (mode or any(value is not None for value in decoding.values())),
            "a recogniser's options, such as --lm and --set, need --voice.",
        ),
        (
            is_archive and (len(files) > 1 or rate or read or chunk_ms or mode),
            "give one archive alone, without --rate, --read, --mode and --chunk-ms.",
        ),
    ):
        if wrong:
            raise typer.BadParameter(message)
    engine = None
    if speakers:
        from emgtk.models.voice.opening import open_voice

        engine = open_voice(model if voice is None else voice, pronounce)
    if is_archive:
        from emgtk.stages import synth as stage

        shared: dict[str, Any] = {"where": where, "force": force}
        if engine is None:
            stage.synth(model, files[0], out, **shared)
        elif transcripts:
            stage.synth_transcripts(engine, files[0], out, pronounce=pronounce, **shared)
        else:
            shared |= decoding
            stage.synth_recognised(engine, model, files[0], out, pronounce=pronounce, **shared)
    elif engine and text is not None:
        _from_text(engine, text, out, force)
    else:
        targets = _targets(files, out, force)
        made = _steered(engine, model, mode, **decoding) if engine else _direct(model, chunk_ms)
        _from_files(*made, [model, *_files_of(engine)], targets, rate, read)


def _files_of(engine: "SpeechEngine | None") -> list[Path]:
    return [engine.path] if engine and engine.path else []


def _from_text(engine: "SpeechEngine", text: str, out: Path, force: bool) -> None:
    from emgtk.archive.output import replace_bytes
    from emgtk.formats.sound import wav_bytes
    from emgtk.text import bare_words

    if out.suffix.lower() != ".wav" or out.is_dir():
        raise typer.BadParameter(f"--text needs a .wav file as OUT, not {out}.")
    _require_replaceable(out, force)
    engine.require_sayable(text)
    if not bare_words(text) or not len(sound := engine.say(text)):
        raise InputError("--text", "it holds no word to say", "Give a word or sentence, in quotes.")
    replace_bytes(out, wav_bytes(sound, engine.rate), sources=_files_of(engine))
    print(out)


def _direct(model: Path, chunk_ms: float | None) -> tuple["Chain", _SoundOf, int]:
    from emgtk.models.synthesiser import Synthesiser

    synthesiser = Synthesiser.open(model)
    if chunk_ms and synthesiser.delay is None:
        log.warning("%s is not causal, so its sound comes only at each recording's end", model)
    elif chunk_ms and synthesiser.delay:
        log.info("the sound follows the EMG by at most %.0f ms", 1000 * synthesiser.delay)

    def sound_of(recording: "Recording", name: str, in_order: bool) -> "np.ndarray":
        return synthesiser.synthesise(recording, name, chunk_ms, in_order)

    return synthesiser.chain, sound_of, synthesiser.rate


def _steered(
    engine: "SpeechEngine",
    model: Path,
    mode: str | None,
    reject: bool | None,
    config: Config,
    settings: Overrides,
    **files: Any,
) -> tuple["Chain", _SoundOf, int]:
    from emgtk.models.modeldir import ModelDir
    from emgtk.models.transcriber import Transcriber
    from emgtk.models.voice.engine import spoken_times

    opened = ModelDir.open(model).for_context(mode)
    language, search = opened.language(**files), opened.search(config, settings)
    transcriber = Transcriber(opened, language, search, reject is not False)
    engine.prepare(language.lexicon)

    def sound_of(recording: "Recording", name: str, in_order: bool) -> "np.ndarray":
        heard = transcriber.transcribe(recording, name, in_order)
        if heard.rejected:
            log.warning("%s is rejected, so its sound is silence: %s", name, heard.rejected)
        else:
            log.info("%s: %s", name, heard.text)
        start, end = recording.utterance or (0, len(recording.signal))
        words = spoken_times(type(opened.model), heard.text, heard.words)
        return engine.say_aligned(heard.text, words, (end - start) / recording.rate)

    return opened.chain, sound_of, engine.rate


def _from_files(
    chain: "Chain",
    sound_of: _SoundOf,
    sound_rate: int,
    models: list[Path],
    targets: dict[Path, Path],
    rate: Rate,
    read: Read,
) -> None:
    from emgtk.archive.output import replace_bytes
    from emgtk.cli.recordings import print_per_recording
    from emgtk.formats.options import ReadOptions
    from emgtk.formats.sound import wav_bytes

    options = ReadOptions.for_model(chain.signal, rate, read)
    in_order = bool(ReadOptions.parse(rate, read).channels)

    def line_for(path: Path, recording: "Recording") -> str:
        sound = sound_of(recording, str(path), in_order)
        replace_bytes(targets[path], wav_bytes(sound, sound_rate), sources=[*models, path])
        return str(targets[path])

    print_per_recording(targets, options, "synthesising", line_for)


def _targets(files: list[Path], out: Path, force: bool) -> dict[Path, Path]:
    """Where each recording's sound goes. With OUT forgotten, the last recording is not lost."""
    files = list(dict.fromkeys(files))
    if out.suffix.lower() == ".wav" and not out.is_dir():
        if len(files) > 1:
            raise typer.BadParameter(f"{len(files)} recordings need a folder as OUT, not {out}.")
        targets = {files[0]: out}
    elif out.exists() and not out.is_dir():
        raise InputError(
            out, "it is the output here, but a file", "Name a folder or .wav file last."
        )
    else:
        uses: Counter[str] = Counter()
        targets = {}
        for path in files:
            name = path.stem
            while uses[name.lower()]:
                uses[path.stem.lower()] += 1
                name = f"{path.stem}-{uses[path.stem.lower()]}"
            uses[name.lower()] += 1
            targets[path] = out / f"{name}.wav"
    inputs = {path.resolve() for path in files}
    for target in targets.values():
        if target.resolve() in inputs:
            raise InputError(target, "it is both input and output", "Name another place for OUT.")
        _require_replaceable(target, force)
    return targets


def _require_replaceable(target: Path, force: bool) -> None:
    from emgtk.formats.sound import written_by_emgtk

    if target.exists() and not force and not written_by_emgtk(target):
        cure = "Name another place for OUT, or replace it with --force."
        raise InputError(target, "it exists, and emgtk did not make it", cure)
