"""`emgtk stream`: text or audio from a signal as it arrives."""

import os
import sys
from contextlib import ExitStack, closing
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from emgtk.cli.options import (
    Config,
    Context,
    Lexicon,
    Llm,
    Lm,
    MaxDistance,
    Mode,
    Model,
    OptionError,
    Overrides,
    Phrases,
    Pronounce,
    Rate,
    Read,
    Reject,
    Voice,
)
from emgtk.cli.sources import (
    Board,
    Connect,
    Lsl,
    Replay,
    Serial,
    Speed,
    Stdin,
    source_choice,
)
from emgtk.errors import InputError


class EndpointOption(StrEnum):
    auto = "auto"
    trigger = "trigger"
    key = "key"
    speech = "speech"
    activity = "activity"
    none = "none"


def stream(
    model: Model,
    board: Board = None,
    lsl: Lsl = None,
    serial: Serial = None,
    stdin: Stdin = False,
    replay: Replay = None,
    connect: Connect = None,
    speed: Speed = 1.0,
    rate: Rate = None,
    read: Read = None,
    endpoint: Annotated[
        EndpointOption,
        typer.Option(
            metavar="NAME",
            help="What marks an utterance: trigger (the source's), key (the space bar), speech (as "
            "the model hears it), activity (of the muscles) or none. auto takes a trigger if one "
            "is pressed; else speech for a triphone model of sentences, and activity for others.",
        ),
    ] = EndpointOption.auto,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON object a line.")] = False,
    plain: Annotated[bool, typer.Option("--plain", help="Print the text alone.")] = False,
    types: Annotated[
        bool,
        typer.Option(
            "--type", help="Also type each final text into the program that has the focus."
        ),
    ] = False,
    speak: Annotated[bool, typer.Option("--speak", help="Say each final text aloud.")] = False,
    voice: Voice = None,
    pronounce: Pronounce = None,
    wav: Annotated[
        Path | None,
        typer.Option("--wav", metavar="FILE", help="Write the audio as WAV, and do not play it."),
    ] = None,
    mode: Mode = None,
    lm: Lm = None,
    lexicon: Lexicon = None,
    phrases: Phrases = None,
    max_distance: MaxDistance = None,
    llm: Llm = None,
    context: Context = None,
    reject: Reject = None,
    config: Config = None,
    settings: Overrides = None,
) -> None:
    """Turn live EMG into text or sound.

    Each line gives an utterance's start and end in seconds, the confidence and the text. A
    synthesis model gives sound instead. Ctrl-C ends it. It also takes the settings of 'decode'.
    docs/how-to/live.md is the guide, and docs/reference/live-sources.md describes the sources.

    \b
    Examples:
      emgtk stream work/own/model --board cyton --connect serial_port=/dev/ttyUSB0 --speak
      emgtk stream work/own/model --lsl EMG --plain --type
      emgtk stream work/own/model --replay session.txt --speed 0 --json
    """
    source = source_choice((board, lsl, serial, stdin, replay), connect, speed, rate, read)
    if plain and as_json:
        raise OptionError("use --plain or --json, not both.")
    if types and endpoint == "key":
        raise OptionError("--type needs another --endpoint than key, which keeps the focus here.")

    from emgtk.live import printing, session
    from emgtk.live.listener import Listener, LiveModel
    from emgtk.live.settings import with_search
    from emgtk.live.sound import WavFile
    from emgtk.live.stopping import stop_request
    from emgtk.live.typist import Typist
    from emgtk.models.modeldir import stored_class
    from emgtk.settings import load_settings

    manifest, stored = stored_class(model)
    makes_audio, speak = stored.can("start_speech"), bool(speak or voice or pronounce)
    _check_audio(model, makes_audio, speak, wav, replay)
    language: dict[str, Any] = {
        "lm": lm,
        "lexicon": lexicon,
        "phrases": phrases,
        "max_distance": max_distance,
        "llm": llm,
        "context": context,
    }
    if makes_audio and any(option is not None for option in language.values()):
        cure = "Leave out --lm, --lexicon, --phrases, --max-distance, --llm and --context."
        raise InputError(model, "it makes audio, and searches for no words", cure)
    if makes_audio and (plain or types):
        raise InputError(model, "it makes audio, and no text", "Leave out --plain and --type.")
    live_settings = load_settings(with_search(stored.Search), "stream", config, settings)
    opened, speech = source.make(manifest["signal"]), None
    file = WavFile(wav, [model, replay] if replay else [model]) if wav else None
    detection: Any = endpoint.value
    plays_out = False  # whether audio that is still waiting gets its turn

    with ExitStack() as stack:
        live_model: LiveModel
        typist = stack.enter_context(Typist()) if types else None
        if makes_audio:
            from emgtk.live.synthesiser import LiveSynthesiser

            live_model = sound = LiveSynthesiser(model, live_settings, file, opened.real_time)
            stack.callback(lambda: sound.close(plays_out))
            detection = "none" if detection == "auto" and sound.causal else detection
        else:
            changed = live_settings.model_dump(exclude_unset=True)
            changed |= {} if reject is None else {"reject": reject}
            live_model = listener = Listener(model, mode=mode, **language, **changed)
            if typist:
                typist.phrases.update(listener.phrases)
        if speak:
            from emgtk.live.speech import TextToSpeech
            from emgtk.models.voice.opening import open_voice

            speech = engine = TextToSpeech(
                open_voice(voice or "", pronounce), file, listener, stored
            )
            stack.callback(lambda: engine.close(plays_out))
        stop = stack.enter_context(stop_request())

        def should_stop() -> bool:
            return stop.is_set() or printing.reader_is_gone()

        results = session.run(live_model, manifest, opened, detection, stdin, should_stop)
        try:
            for result in stack.enter_context(closing(results)):
                if as_json:
                    printing.print_json(result)
                else:
                    printing.print_text(result, plain)
                if typist and result.final:
                    typist.type(result.text)
                if speech and result.final:
                    speech.say(result)
        except BrokenPipeError:
            # Python flushes once more at exit, and would complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        plays_out = wav is not None or not should_stop()


def _check_audio(
    model: Path, makes_audio: bool, speak: bool, wav: Path | None, replay: Path | None
) -> None:
    if makes_audio and speak:
        raise InputError(model, "it makes audio, and no text to say", "Leave out --speak.")
    if wav and not (makes_audio or speak):
        raise InputError(model, "it gives text, and no audio to write", "Add --speak.")
    if wav and (wav.suffix.lower() != ".wav" or (replay and wav.resolve() == replay.resolve())):
        raise InputError(f"--wav {wav}", "this file will not do", "Name a new .wav file.")
