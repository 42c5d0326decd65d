"""A model at work on a source, until the source ends or the user stops it."""

import logging
import os
from collections.abc import Callable, Generator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.archive.manifest import read_manifest
from emgtk.channels import ChannelMatch
from emgtk.errors import InputError, format_list
from emgtk.frontend.chain import Chain
from emgtk.live.button import Button, find_button
from emgtk.live.keys import Keys
from emgtk.live.listener import Listener, LiveModel, Result
from emgtk.live.segmenter import Endpoint
from emgtk.live.sources.choice import SourceChoice
from emgtk.live.sources.connection import Connection
from emgtk.live.sources.device import Device
from emgtk.live.sources.replay import Replay
from emgtk.models.modeldir import CALIBRATION

log = logging.getLogger(__name__)

_LEAST_RATE_SHARE = 0.75  # of the model's


def listen(
    model: str | os.PathLike[str],
    *,
    endpoint: Endpoint = "auto",
    mode: str | None = None,
    **options: Any,
) -> Generator[Result, None, None]:
    """Recognise a source, as `emgtk stream` does, and yield each result.

    `options` name the source (`board`, `lsl`, `serial`, `stdin` or `replay`, with `connect`,
    `speed`, `rate` and `read`), or are those of `Listener`.
    """
    source = {key: options.pop(key) for key in SourceChoice.__annotations__ if key in options}
    choice, manifest = SourceChoice(**source), read_manifest(Path(model), "model")
    device = choice.make(manifest["signal"])
    listener = Listener(model, endpoint=endpoint, mode=mode, **options)
    return run(listener, manifest, device, endpoint, choice.stdin)


def run(
    live_model: LiveModel,
    manifest: Mapping[str, Any],
    device: Device,
    endpoint: Endpoint,
    stdin_is_taken: bool,
    should_stop: Callable[[], bool] = lambda: False,
) -> Generator[Result, None, None]:
    with ExitStack() as stack:
        layout = (connection := stack.enter_context(Connection(device))).layout
        match = _fit(device, manifest["signal"])
        keys = stack.enter_context(Keys(stdin_is_taken)) if endpoint == "key" else None
        if keys and not keys.is_terminal:
            raise InputError("--endpoint key", "there is no keyboard", "Run it in a terminal.")
        button, endpoint = _choose_button(live_model, manifest, device, endpoint)
        live_model.reset(layout.rate, endpoint=endpoint)
        connection.check_rate()
        is_down = False
        while not should_stop() and (chunk := connection.read()) is not None:
            if chunk.after_break:
                yield from live_model.interrupt()
            if keys and keys.read().count(" ") % 2:
                is_down = not is_down
                log.info("%s", "speak, then press space" if is_down else "press space to speak")
            if len(chunk.samples):
                yield from live_model.feed(match(chunk.samples), button(chunk.triggers) | is_down)
        yield from live_model.finish()


def _fit(device: Device, signal: Mapping[str, Any]) -> ChannelMatch:
    """How the device's samples become the model's, apart from their rate."""
    rate, wanted = device.layout.rate, signal["rate"]
    given = device.layout.as_signal() | {"rate": wanted}
    match = Chain(signal).match(given, device.name, device.channels_are_listed)
    if rate < _LEAST_RATE_SHARE * wanted:
        cause = f"at {rate:g} Hz it lacks the higher bands that the model learned at {wanted:g} Hz"
        cure = "Set it to the model's rate, or train on takes at this one."
        raise InputError(device.name, cause, cure)
    if not np.isclose(rate, wanted, rtol=1e-3):
        log.info("%s: resampling from %g to %g Hz", device.name, rate, wanted)
    return match


def _choose_button(
    live_model: LiveModel, manifest: Mapping[str, Any], device: Device, endpoint: Endpoint
) -> tuple[Button, Endpoint]:
    """The button, and the endpoint with `auto` settled as far as it can be beforehand."""
    layout, button = device.layout, Button(device.layout, [], None, 0)
    calibration, unmarked = live_model.calibration, live_model.unmarked_endpoint
    if endpoint in ("auto", "trigger"):
        recording = device.recording if isinstance(device, Replay) else None
        trained_with = manifest.get(CALIBRATION, {}).get("trigger")
        if calibration.trigger == trained_with and trained_with not in layout.triggers:
            calibration = calibration.model_copy(update={"trigger": None})
        button = find_button(layout, recording, calibration, device.name)
        if endpoint == "trigger" and not button.watched:
            cure = "Use --endpoint activity or key, or name a column with --read triggers=NAME."
            raise InputError(device.name, "it has no trigger that is pressed and held", cure)
        if recording or not button.watched:
            endpoint = "trigger" if button.watched else unmarked
    descriptions = {
        "speech": "are found by the recogniser",
        "activity": "are found by activity",
        "trigger": f"are marked by the trigger {format_list(button.watched)}",
        "key": "begin and end with the space bar",
        "none": "are not looked for",
    }
    descriptions["auto"] = f"{descriptions[unmarked]}, until a trigger is pressed"
    facts = (device.name, len(layout.channels), layout.rate, descriptions[endpoint])
    log.info("%s: %d channels at %g Hz; utterances %s", *facts)
    by_activity = (unmarked if endpoint == "auto" else endpoint) == "activity"
    if by_activity and CALIBRATION not in manifest:
        log.warning("the model has no thresholds of its own; 'emgtk calibrate' gives it some")
    return button, endpoint
