"""`emgtk synth`: EMG or text to audible speech."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from emgtk.cli.options import (
    Config,
    Context,
    Lexicon,
    Llm,
    Lm,
    Mode,
    OptionError,
    Overrides,
    Phrases,
    Pronounce,
    Rate,
    Read,
    Reject,
    Voice,
    Where,
)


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
            metavar="[FILE...] OUT",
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
    lexicon: Lexicon = None,
    phrases: Phrases = None,
    llm: Llm = None,
    context: Context = None,
    reject: Reject = None,
    config: Config = None,
    settings: Overrides = None,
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
    OUT/wav/ID.wav. The sound is the same with any --chunk-ms. A regression network gives an
    archive of its frames, and no sound.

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
    decoding |= {"llm": llm, "context": context, "config": config, "settings": settings}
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
            raise OptionError(message)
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
        return
    from emgtk.cli.recordings import print_per_recording
    from emgtk.formats.recording import Recording
    from emgtk.stages.synth_files import direct, say_text, steered, wav_paths

    if engine and text is not None:
        say_text(engine, text, out, force)
        print(out)
        return
    targets = wav_paths(files, out, force)
    maker = steered(engine, model, mode, **decoding) if engine else direct(model, chunk_ms)

    def line_for(path: Path, recording: Recording, in_order: bool) -> str:
        maker.write(path, recording, in_order, targets[path])
        return str(targets[path])

    print_per_recording(targets, maker.chain.signal, rate, read, "synthesising", line_for)
