"""A take with bad signal yields no sound."""

import numpy as np
import soundfile

from emgtk.archive.audio_and_rest import audio_files
from emgtk.archive.tables import read_table, write_table
from emgtk.archive.utterances import Archive


def test_a_dead_channel_stops_only_its_file(emgtk, csl, tmp_path):
    for name, channel in (("used", 1), ("dropped", 0)):
        signal = np.load(csl.raw)
        signal[:, channel] = 0
        np.save(tmp_path / f"{name}.npy", signal)
    files = tmp_path / "used.npy", tmp_path / "dropped.npy"
    assert "is flat" in emgtk("synth", csl.ridge, *files, tmp_path / "out", status=1).err
    assert [path.name for path in (tmp_path / "out").glob("*.wav")] == ["dropped.wav"]


def test_a_refused_take_of_an_archive_is_silent(emgtk, csl, tmp_path):
    data, out = tmp_path / "data", tmp_path / "speech"
    emgtk("subset", "--where", "block=1 split=train", csl.data, data)
    first, *others = Archive(data).utterances
    write_table(data / "utt2fault", {first: "1 s is lost"} | dict.fromkeys(others, "none"))
    emgtk("synth", csl.ridge, data, out)
    sounds = {key: soundfile.read(path)[0] for key, path in audio_files(out).items()}
    assert [key for key, sound in sounds.items() if not sound.any()] == [first]
    assert read_table(out / "utt2fault")[first] == "1 s is lost"
    assert "refused" in "".join(vars(emgtk("score", "--training-takes", data, out)).values())
