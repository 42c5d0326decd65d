"""One sitting of `emgtk record`."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from filelock import FileLock, Timeout

from emgtk.errors import InputError
from emgtk.live.keys import Keys
from emgtk.live.microphone import Microphone
from emgtk.live.prompts import still_to_do
from emgtk.live.recorder import Phase, Recorder
from emgtk.live.screen import Screen
from emgtk.live.sources.choice import SourceChoice
from emgtk.live.sources.connection import Connection
from emgtk.live.stopping import stop_request
from emgtk.live.take_writer import TakeWriter
from emgtk.live.takes import TakeTable

log = logging.getLogger(__name__)


def record_takes(
    order: Sequence[str],
    folder: Path,
    source: SourceChoice,
    labels: Mapping[str, str],
    timer: float | None,
    microphone_name: str | None,
) -> int:
    """Record the prompts in `order` that the folder lacks. Returns how many are still left."""
    device = source.make()
    if microphone_name and not device.real_time:
        raise InputError("--microphone", "it cannot follow a faster replay", "Leave out --speed.")
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(folder / ".emgtk-recording", timeout=0))
        except Timeout:
            cure = "Stop that one, or record into another folder."
            raise InputError(folder, "another 'emgtk record' is writing there", cure) from None
        table = TakeTable(folder)
        if not (to_do := still_to_do(order, done := table.texts(labels))):
            log.info("nothing is left to record; raise --repeats, or name another --session")
            return 0
        if done:
            log.info("resuming after %d takes, with %d to go", len(done), len(to_do))
        keys = stack.enter_context(Keys(source.stdin))
        connection = stack.enter_context(Connection(device))
        layout = table.continued(connection.layout, device.name)
        connection.check_rate()
        microphone = Microphone(microphone_name) if microphone_name else None
        if microphone:
            stack.callback(microphone.close)
        writer = TakeWriter(table, layout, labels, microphone)
        stack.callback(writer.list_takes)
        stack.callback(writer.cut)
        unattended = timer is not None and not keys.is_terminal
        recorder = Recorder(writer, to_do, timer, unattended)
        screen = stack.enter_context(Screen(layout, recorder, microphone))
        _follow(connection, keys, recorder, screen, writer)
    return len(still_to_do(order, table.texts(labels)))


def _follow(
    connection: Connection, keys: Keys, recorder: Recorder, screen: Screen, writer: TakeWriter
) -> None:
    with stop_request() as stop:
        while recorder.phase is not Phase.DONE and not stop.is_set():
            if (chunk := connection.read()) is None:
                log.warning("%s has ended", connection.device.name)
                return
            if chunk.after_break or (connection.is_stalled and connection.device.reconnects):
                recorder.interrupt()
            screen.channels.add(chunk.samples)
            recorder.feed(chunk)
            for key in keys.read():
                recorder.press(key)
            if keys.are_gone and not recorder.unattended and recorder.phase is not Phase.DONE:
                cure = "Run it in a terminal, or give --timer SECONDS."
                raise InputError("the keyboard", "no key can be read", cure)
            screen.show(writer.count, connection.is_stalled)
