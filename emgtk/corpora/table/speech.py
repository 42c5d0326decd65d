"""A table with audio and no EMG, from which a voice can be learned, as a data dir."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from emgtk.archive.audio_and_rest import AudioIndex
from emgtk.archive.datadir import Utterance, write_data_dir
from emgtk.archive.output import Inputs
from emgtk.corpora.common import build_data_dir
from emgtk.corpora.copies import require_written_apart
from emgtk.corpora.faults import Faults
from emgtk.corpora.table.audio import copy_audio
from emgtk.corpora.table.rows import Row
from emgtk.corpora.table.takes import TableSettings, file_names
from emgtk.errors import InputError
from emgtk.formats import limits
from emgtk.formats.source import parsing
from emgtk.frontend.audio import AUDIO_SIGNAL, read_audio
from emgtk.progress import track


def prepare_speech(
    table: Path, rows: Sequence[Row], out: Path, settings: TableSettings, force: bool
) -> None:
    """The audio is also the data dir's signal, so that every stage can open it."""

    def write(folder: Path) -> dict[str, Any]:
        index, faults, places = AudioIndex(folder), Faults(table), dict[str, str]()
        takes = _takes(table, rows, index, faults, places)
        signal: dict[str, Any] = AUDIO_SIGNAL
        fields = write_data_dir(folder, takes, **signal, simulated=settings.simulated, is_emg=False)
        faults.report()
        require_written_apart(folder, places)
        index.write()
        return fields

    inputs: Inputs = {"table": table, "recordings": list(dict.fromkeys(row.path for row in rows))}
    build_data_dir(out, write, inputs, settings.model_dump(), force)


def _takes(
    table: Path, rows: Sequence[Row], index: AudioIndex, faults: Faults, places: dict[str, str]
) -> Iterator[Utterance]:
    """`places` gets the line of each, by its id."""
    stems, uses = file_names(rows), Counter[str]()
    for row in track(rows, "reading audio"):
        whole, start = row.start is None and row.end is None, row.start or 0.0
        name = row.id or stems[row.path][0] + ("" if whole else f"-{start * 1000:08.0f}")
        uses[name] += 1
        name += f"-{uses[name]}" * (uses[name] > 1)
        places[name] = f"{table}:{row.line}"
        with faults.collecting():
            with parsing(row.path, "audio"):
                end = row.end or soundfile.info(row.path).duration
            if end - start > limits.UTTERANCE_SECONDS:
                cause = f"the take is longer than the limit of {limits.UTTERANCE_SECONDS:g} s"
                cure = "Give each sentence a row of its own, with its start and end."
                raise InputError(places[name], cause, cure)
            copy_audio(row.path, target := index.place(name), start, end, whole, faults)
            samples = read_audio(target)[0].astype(np.float32)[:, None]
            labels = (row.text, row.speaker, row.session, row.mode, row.split)
            source = {"utt2source": f"{stems[row.path][1]} {start:.4f} {end:.4f}"}
            yield Utterance(name, samples, str(row.path), *labels, tables=source)
