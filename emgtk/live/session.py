"""A model at work on a source, until the source ends or the user stops it."""

import logging
import os
from collections.abc import Callable, Generator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from emgtk.archive.manifest import read_manifest
from emgtk.errors import InputError, some
from emgtk.frontend.chain import Chain
from emgtk.live.button import Button, find_button
from emgtk.live.calibration import FIELD, Calibration
from emgtk.live.keys import Keys
from emgtk.live.listener import Listener, Result
from emgtk.live.segmenter import Endpoint
from emgtk.live.sources.choice import SourceChoice
from emgtk.live.sources.connection import Connection
from emgtk.live.sources.device import Device, Layout
from emgtk.live.sources.replay import Replay
from emgtk.live.takes import plain_name

log = logging.getLogger(__name__)


class Worker(Protocol):
    """A Listener, or what turns signal into audio."""

    calibration: Calibration

    def reset(self, rate: float | None = None, *, endpoint: Endpoint = "auto") -> None: ...
    def feed(self, samples: np.ndarray, pressed: np.ndarray) -> list[Result]: ...
    def interrupt(self) -> list[Result]: ...
    def finish(self) -> list[Result]: ...


def listen(
    model: str | os.PathLike[str],
    *,
    endpoint: Endpoint = "auto",
    mode: str | None = None,
    **options: Any,
) -> Generator[Result, None, None]:
    """Recognise a source, as `emgtk stream` does, and yield each result.

    `options` name the source (`board`, `lsl`, `serial`, `stdin` or `replay`, with `connect`,
    `speed`, `rate` and `read`), or are settings of `emgtk stream --set`.
    """
    source = {key: options.pop(key) for key in SourceChoice.__annotations__ if key in options}
    choice, manifest = SourceChoice(**source), read_manifest(Path(model), "model")
    device = choice.make(manifest["signal"])
    listener = Listener(model, endpoint=endpoint, mode=mode, **options)
    return run(listener, manifest, device, endpoint, choice.stdin)


def run(
    worker: Worker,
    manifest: Mapping[str, Any],
    device: Device,
    endpoint: Endpoint,
    stdin_is_taken: bool,
    should_stop: Callable[[], bool] = lambda: False,
) -> Generator[Result, None, None]:
    with ExitStack() as stack:
        layout = (connection := stack.enter_context(Connection(device))).layout
        check_fit(layout, manifest["signal"], device.name)
        keys = stack.enter_context(Keys(stdin_is_taken)) if endpoint == "key" else None
        if keys and not keys.is_terminal:
            raise InputError("--endpoint key", "there is no keyboard", "Run it in a terminal.")
        button, endpoint = _choose_button(worker.calibration, manifest, device, endpoint)
        worker.reset(layout.rate, endpoint=endpoint)
        is_down = False
        while not should_stop() and (chunk := connection.read()) is not None:
            if chunk.after_break:
                yield from worker.interrupt()
            if keys and keys.read().count(" ") % 2:
                is_down = not is_down
                log.info("%s", "speak, then press space" if is_down else "press space to speak")
            if len(chunk.samples):
                yield from worker.feed(chunk.samples, button(chunk.triggers) | is_down)
        yield from worker.finish()


def check_fit(layout: Layout, signal: Mapping[str, Any], where: str) -> None:
    """Refuse other channels than the model's, and tell of what else differs."""
    ours = [plain_name(name) for name in signal["channels"]]
    theirs = [plain_name(name) for name in layout.channels]
    given = layout.as_signal() | {"rate": signal["rate"], "channels": theirs}
    if mismatch := Chain({**signal, "channels": ours}).signal_mismatch(given):
        cure = "Use the set-up that the model was trained on."
        if set(ours) <= set(theirs) and ours != theirs:
            names = ",".join(layout.channels[theirs.index(name)] for name in ours)
            cure = f"If they are the same electrodes, add --read 'channels={names}'."
        elif len(theirs) > len(ours):
            cure = "Choose the model's with --read channels=A,B, or use its set-up."
        raise InputError(where, f"it does not fit the model: {mismatch}", cure)
    if theirs != ours:
        message = "%s: its channels (%s) are matched by position with the model's (%s)"
        log.warning(message, where, some(theirs, 3), some(ours, 3))
    if not np.isclose(layout.rate, signal["rate"], rtol=1e-3):
        level = logging.INFO if layout.rate > signal["rate"] else logging.WARNING
        loss = "" if level == logging.INFO else ", which cannot bring back the higher bands"
        log.log(
            level, "%s: resampling from %g to %g Hz%s", where, layout.rate, signal["rate"], loss
        )


def _choose_button(
    calibration: Calibration, manifest: Mapping[str, Any], device: Device, endpoint: Endpoint
) -> tuple[Button, Endpoint]:
    """The button, and the endpoint with `auto` settled as far as it can be beforehand."""
    layout, button = device.layout, Button(device.layout, [], None, 0)
    if endpoint in ("auto", "trigger"):
        recording = device.recording if isinstance(device, Replay) else None
        trained_with = manifest.get(FIELD, {}).get("trigger")
        if calibration.trigger == trained_with and trained_with not in layout.triggers:
            calibration = calibration.model_copy(update={"trigger": None})
        button = find_button(layout, recording, calibration, device.name)
        if endpoint == "trigger" and not button.watched:
            cure = "Use --endpoint activity or key, or name a column with --read triggers=NAME."
            raise InputError(device.name, "it has no trigger that is pressed and held", cure)
        if recording or not button.watched:
            endpoint = "trigger" if button.watched else "activity"
    ways = {
        "auto": "are found by activity, until a trigger is pressed",
        "activity": "are found by activity",
        "trigger": f"are marked by the trigger {some(button.watched)}",
        "key": "begin and end with the space bar",
        "none": "are not looked for",
    }
    facts = (device.name, len(layout.channels), layout.rate, ways[endpoint])
    log.info("%s: %d channels at %g Hz; utterances %s", *facts)
    if endpoint in ("auto", "activity") and FIELD not in manifest and "search" in manifest:
        log.warning("the model has no thresholds of its own; 'emgtk calibrate' gives it some")
    return button, endpoint
