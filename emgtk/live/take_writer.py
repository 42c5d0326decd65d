"""The files of a recording in progress. A take enters the table once its signal is on the disk."""

import logging
import time
from collections.abc import Mapping

from emgtk.errors import InputError
from emgtk.live.microphone import AudioTrack, Microphone
from emgtk.live.sources.device import Chunk, Layout
from emgtk.live.takes import SignalFile, TakeTable, create

log = logging.getLogger(__name__)


class TakeWriter:
    """Each unbroken stretch of signal gets a file, and a WAV file if there is a microphone.

    `labels` are the speaker, session and mode of every take.
    """

    def __init__(
        self,
        table: TakeTable,
        layout: Layout,
        labels: Mapping[str, str],
        microphone: Microphone | None,
    ) -> None:
        self._table, self.layout, self._labels = table, layout, dict(labels)
        self.microphone = microphone
        self._signal: SignalFile | None = None
        self._track: AudioTrack | None = None
        self._earlier = len(table.texts(labels))
        self._waiting: list[tuple[float, dict[str, str]]] = []  # for their audio
        self._unlisted: list[dict[str, str]] = []  # for a table that can be read

    @property
    def position(self) -> int:
        """The samples in the present file."""
        return self._signal.samples if self._signal else 0

    @property
    def count(self) -> int:
        """The takes of this speaker, session and mode."""
        return self._earlier + len(self._unlisted) + len(self._waiting)

    def write(self, chunk: Chunk) -> None:
        if len(chunk.samples):
            if self._signal is None:
                self._signal = SignalFile(self._table.path.parent, self.layout)
                if self.microphone:
                    file = create(self._signal.path.with_suffix(".wav"))
                    self._track = AudioTrack(file, self.microphone.rate, self.layout.rate)
            self._signal.write(chunk)
            if self._track:
                self._track.add_signal(self._signal.samples, time.monotonic())
        if self.microphone:
            self.microphone.pour(self._track)
        if self._track:
            self._track.write()
        self._commit()

    def keep(self, text: str, start: int, end: int) -> None:
        """Enter a take, given in samples of the present file."""
        assert self._signal is not None
        rate = self.layout.rate
        row = {"file": self._signal.path.name, "text": text, **self._labels}
        row |= {"start": f"{start / rate:.5f}", "end": f"{end / rate:.5f}"}
        row["audio"] = self._track.path.name if self._track else ""
        self._waiting.append((end / rate, row))
        self._commit()

    def _commit(self, is_closed: bool = False) -> None:
        while self._signal and self._waiting:
            if self._track and not is_closed:
                if self._track.seconds < self._waiting[0][0]:
                    return
                self._track.sync()
            self._signal.sync()
            self._unlisted.append(self._waiting.pop(0)[1])
            try:
                self.list_takes()
            except InputError as error:  # perhaps the user is just saving it
                log.warning("%s The takes are entered once that is done.", error)

    def list_takes(self) -> None:
        while self._unlisted:
            self._table.add(self._unlisted[0])
            self._unlisted.pop(0)
            self._earlier += 1

    def take_back(self) -> str | None:
        """Remove the session's latest take, and give its text."""
        if self._waiting:
            return self._waiting.pop()[1]["text"]
        if self._unlisted:
            return self._unlisted.pop()["text"]
        self._earlier = max(self._earlier - 1, 0)
        return self._table.remove_last(self._labels)

    def cut(self) -> None:
        """Close the present files. More signal will open new ones."""
        if self._track:
            self._track.close()
        self._commit(is_closed=True)
        if self._signal:
            self._signal.close()
        self._signal = self._track = None
