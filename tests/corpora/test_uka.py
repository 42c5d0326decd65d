import shutil
import tarfile
from collections import Counter
from functools import partial

import numpy as np
import pytest

from emgtk.archive.utterances import Archive
from emgtk.formats.adc import read_adc

SOUND, SCRAMBLED = "001_001_0001", "001_002_0001"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "work" / "data"


@pytest.fixture
def prep(emgtk, tiny, out):
    """Prepare the tiny corpus, and give the log."""
    return lambda *options, corpus=tiny.root, status=0: (
        emgtk("prep", "uka", corpus, out, *options, status=status).err
    )


def labels(out, name="phones.ctm"):
    found = Archive(out).segments(name)
    return {key: [segment.label for segment in segments] for key, segments in found.items()}


def contents(out):
    return Archive(out).manifest["files"]


def append(path, text):
    path.write_text(path.read_text() + text)


def test_signals_and_tables(prep, tiny, out):
    prep()
    data = Archive(out)
    assert data.utterances == sorted(tiny.steps)
    for name, steps in tiny.steps.items():
        np.testing.assert_allclose(data.array(name), steps[130:-7, :6] * 0.033, rtol=1e-6)
        raw = read_adc(tiny.file("e07", name))
        np.testing.assert_array_equal(data.array(name), raw.signal[slice(*raw.utterance)])
    tables = ("text", "utt2spk", "utt2session", "utt2mode", "utt2split")
    row = [data.table(table)["001_002_0006"] for table in tables]
    assert row == ["THE DOG", "001", "001-002", "silent", "test"]
    words = data.segments("words.ctm")[SOUND]
    assert [(label, start, round(end, 4)) for label, start, end, _ in words] == [
        ("GO", 0.05, 0.15),
        ("DOG", 0.15, 0.3),
    ]
    assert (out / "lexicon_test.txt").read_text() == "DOG D AO G\nDOG D AO\nTHE DH IY\nTHE DH AX\n"
    assert "NOD N AA D\n" in (out / "lexicon.txt").read_text()
    assert (out / "phones.txt").read_text() == "G\nOW\nN\nDH\nAX\nIY\nD\nAO\nAA\nSIL\n"


@pytest.mark.parametrize(("fraction", "sentences"), [(0, 0), (0.2, 1), (0.4, 2)])
def test_dev_sentences_are_held_out_of_every_session(prep, out, fraction, sentences):
    prep("--set", f"dev_share={fraction}")
    texts, splits = Archive(out).table("text"), Archive(out).table("utt2split")
    dev = Counter(text for name, text in texts.items() if splits[name] == "dev")
    assert list(dev.values()) == [2] * sentences


def test_repair_restores_the_true_phones_and_counts_its_changes(prep, tiny, out):
    assert "keeping the scrambled phone labels of 001-002" in prep("--set", "repair_labels=false")
    shipped = labels(out)
    wrong = sum(np.sum(np.array(shipped[name]) != tiny.phones[name]) for name in shipped)
    assert wrong > 20
    assert f"({wrong} phones and pauses, {5 * wrong} frames)" in prep()
    assert labels(out) == tiny.phones
    assert Archive(out).manifest["corpus_labels"]["scrambled_sessions"] == ["001-002"]
    # Of the 12 words, the second in GO GO is right by chance.
    assert Archive(out).manifest["corpus_labels"]["repaired"]["words"] == 11


def test_a_sound_session_keeps_pronunciations_that_no_dictionary_has(prep, tiny, out):
    said = ["SIL", "G", "OW", "D", "AA", "G", "SIL"]
    tiny.label("phones", SOUND, *((phone, 5) for phone in said))
    prep()
    assert labels(out)[SOUND] == said


@pytest.mark.parametrize(
    ("frames", "repaired"),
    [
        ([5, 5, 5, 7, 8, 5], "SIL G OW D AO SIL"),  # a variant from dictionary.test fits
        ([5, 10, 5, 5, 5, 5], "SIL D AO G SIL"),  # GO has no variant of one phone
        ([7, 3, 5, 5, 5, 5, 5], ""),  # the phones do not start where GO does
    ],
)
def test_repair_labels_only_what_fits(prep, tiny, out, frames, repaired):
    tiny.label("phones", SCRAMBLED, *(("N", count) for count in frames))
    prep()
    assert labels(out).get(SCRAMBLED, []) == repaired.split()
    assert labels(out, "words.ctm")[SCRAMBLED] == ["GO", "DOG"]


def test_missing_and_empty_label_files_leave_gaps(prep, tiny, out):
    tiny.file("phones", SCRAMBLED).unlink()
    tiny.file("phones", SOUND).unlink()
    tiny.write(tiny.file("words", SOUND))
    prep()
    assert set(tiny.steps) - set(labels(out)) == {SOUND, SCRAMBLED}
    assert set(tiny.steps) - set(labels(out, "words.ctm")) == {SOUND}


def test_labels_that_do_not_fit_are_dropped(prep, tiny, out):
    tiny.write(tiny.file("transcript", SOUND), "NO NO")
    tiny.write(tiny.file("offset", SCRAMBLED), "1 2", "130 300")
    assert "dropped the labels of 2 utterances" in prep()
    for name in ("phones.ctm", "words.ctm"):
        assert set(tiny.steps) - set(labels(out, name)) == {SOUND, SCRAMBLED}


def test_a_tested_sentence_is_never_trained_on(prep, tiny, out):
    append(tiny.root / "Subsets/test.audible", "emg_001-001: emg_001-001-0001\n")
    log = prep()
    assert f"only tested: {SOUND}" in log and f"also tested: {SCRAMBLED}" in log
    assert "dictionary.test lacks words of the transcripts: GO" in log
    splits = Archive(out).table("utt2split")
    assert splits[SOUND] == "test" and SCRAMBLED not in splits


def test_fewer_sessions_and_no_test_utterances(prep, tiny, out):
    shutil.rmtree(tiny.root / "emg/001/002")
    assert "it lacks emg/001/002/e07_001_002_0001.adc" in prep(status=1)
    shutil.rmtree(tiny.root / "Transcripts/001/002")
    assert "it lacks the sessions 001-002" in prep(status=1)
    assert "it lacks the sessions 001-002" in prep("--set", "needed=001-002", status=1)
    prep = partial(prep, "--set", "needed=001-001")
    (tiny.root / "Subsets/test.audible").unlink()
    assert "it lacks Subsets/test.audible" in prep(status=1)
    for mode in ("audible", "whispered", "silent"):
        for split in ("train", "test"):
            (tiny.root / f"Subsets/{split}.{mode}").touch()
    log = prep()
    assert "have no signals: 001-002" in log and "no list in Subsets names: 001_001_0006" in log
    assert Archive(out).manifest["absent_sessions"] == ["001-002"]
    assert Counter(Archive(out).table("utt2split").values()) == {"train": 4, "dev": 1}


def test_a_misplaced_signal_is_found(prep, tiny):
    moved = tiny.file("e07", SOUND).rename(tiny.root / f"emg/001/002/e07_{SOUND}.adc")
    assert f"Move {moved} back to {tiny.root}/emg/001/001." in prep(status=1)


def test_a_missing_offset_file_is_made_up_for_by_the_marker(prep, tiny, out):
    tiny.file("offset", SOUND).unlink()
    assert f"for want of an offset file: {SOUND}" in prep()
    assert len(Archive(out).array(SOUND)) == len(tiny.steps[SOUND]) - 130


def test_flat_channels_and_empty_transcripts_are_reported(prep, tiny):
    tiny.steps[SOUND][:, 2] = 77
    tiny.file("e07", SOUND).write_bytes(tiny.steps[SOUND].astype("<i2").tobytes())
    tiny.write(tiny.file("transcript", SCRAMBLED))
    tiny.write(tiny.file("words", SCRAMBLED))
    log = prep()
    assert f"channel 3 is flat in {SOUND}" in log and f"taken as silence: {SCRAMBLED}" in log


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows_with_tabs_and_repeats_read_the_same(prep, tiny, out, encoding):
    prep()
    clean = contents(out)
    for path in [*tiny.root.glob("Subsets/*"), *tiny.root.glob("Supplementary/*")]:
        append(path, path.read_text())
    for path in tiny.root.rglob("*"):
        if path.is_file() and path.suffix != ".adc":
            text = path.read_text().replace(" ", "\t").replace("\n", "\r\n")
            path.write_bytes(text.encode(encoding))
    assert "listed more than once" in prep()
    assert contents(out) == clean


def test_only_files_that_are_used_cause_a_rebuild(prep, tiny, out):
    prep()
    tiny.write("audio/001/001/a_001_001_0001.wav", "not read")
    assert "up to date" in prep(corpus=tiny.root.parent)
    tiny.write(tiny.file("offset", SOUND), "1 2", "130 345")
    prep()
    assert len(Archive(out).array(SOUND)) == 215


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (f"emg/001/001/e07_{SOUND}.adc", "", "0001.adc: the file is empty"),
        (f"emg/001/001/e07_{SOUND}.adc", "x" * 1400, "0001.adc: it has 100 samples"),
        (f"emg/001/001/e07_{SOUND}.adc", None, f"lacks emg/001/001/e07_{SOUND}.adc"),
        (f"Transcripts/001/001/transcript_{SOUND}.txt", None, "lacks Transcripts/001/001"),
        (f"Transcripts/001/001/transcript_{SOUND}.txt", "GO D", "0001.txt: it is cut short"),
        (f"Alignments/001/001/words_{SOUND}.txt", "0 4 $\n5 GO", "txt:2: this is not a label"),
        (f"Alignments/001/001/words_{SOUND}.txt", "0 4 $\n4 9 GO", "txt:2: the label ends before"),
        (f"Alignments/001/001/phones_{SOUND}.txt", "0 4 QQ", "txt:1: 'QQ' is not in"),
        ("Subsets/test.silent", "emg_001-001: emg_001-001-0001", "under one speaking mode"),
        ("Subsets/test.silent", "emg_001-002: 0006", "test.silent:1: '0006' names no utterance"),
        ("Supplementary/phoneList", "G OW N DH AX IY D AO", "phoneList: it lacks AA"),
        ("Supplementary/dictionary.test", None, "dictionary.test: no such file"),
    ],
)
def test_a_damaged_corpus_is_refused_and_the_old_output_kept(
    prep, tiny, out, name, content, message
):
    prep()
    before = contents(out)
    (tiny.root / name).unlink()
    if content is not None:
        (tiny.root / name).write_text(content)
    assert message in prep(status=1)
    assert contents(out) == before


def test_a_missing_corpus_says_where_to_get_it(prep, tmp_path):
    (tmp_path / "empty").mkdir()
    for name in ("absent", "empty"):
        assert "kaggle.com" in prep(corpus=tmp_path / name, status=1)


def test_two_corpora_in_one_folder_are_refused(prep, tiny):
    shutil.copytree(tiny.root, tiny.root.with_name("copy"))
    assert "several corpora" in prep(corpus=tiny.root.parent, status=1)


def test_a_misspelt_setting_is_corrected(prep):
    assert "Did you mean 'dev_share'" in prep("--set", "dev_shar=0.1", status=1)


@pytest.mark.parametrize("packing", ["zip", "tar", "gztar", "bztar", "xztar"])
def test_archives_give_the_same_data_dir_unless_cut_short(prep, tiny, out, tmp_path, packing):
    prep()
    from_folder = contents(out)
    archive = tmp_path / shutil.make_archive(tmp_path / "uka", packing, tiny.root.parent)
    assert "prepared" in prep(corpus=archive)
    assert contents(out) == from_folder
    assert {path.name for path in out.iterdir()} == {*from_folder, "manifest.yaml"}
    assert "up to date" in prep(corpus=archive)
    packed = archive.read_bytes()
    archive.write_bytes(packed[: len(packed) * 3 // 4 + 1])
    assert f"error: {archive}" in prep(corpus=archive, status=1)
    assert [path for path in out.parent.iterdir() if path.is_dir()] == [out]


def test_a_fault_in_an_archive_is_named_by_its_place_there(prep, tiny, tmp_path):
    tiny.file("e07", SOUND).write_bytes(b"")
    archive = shutil.make_archive(tmp_path / "uka", "zip", tiny.root)
    assert f"uka.zip/emg/001/001/e07_{SOUND}.adc: the file" in prep(corpus=archive, status=1)


def test_an_archive_cannot_write_outside_its_folder(prep, tiny, tmp_path):
    with tarfile.open(tmp_path / "uka.tar", "w") as tar:
        tar.add(tiny.file("transcript", SOUND), "emg/../../../stray.txt")
    assert "points outside" in prep(corpus=tmp_path / "uka.tar", status=1)
    assert not list(tmp_path.rglob("stray.txt"))


def test_the_real_corpus(emgtk, corpora, out):
    emgtk("prep", "uka", corpora / "EMG-UKA-Trial-Corpus", out)
    data = Archive(out)
    # The manual's worked example.
    assert data.array("002_001_0100").shape == (3462, 6)
    phones = data.segments("phones.ctm")
    are = [each.label for each in phones["002_001_0122"] if 3.08 <= each.start < 3.18]
    assert are == ["AA", "R"]
    modes, sessions = data.table("utt2mode"), data.table("utt2session")
    multi_mode = {sessions[name] for name in modes if modes[name] == "silent"}
    assert data.manifest["corpus_labels"]["scrambled_sessions"] == sorted(multi_mode)
    dev = data.select(["split=dev", "mode=audible"]).table("utt2session")
    assert Counter(Counter(dev.values()).values()) == {8: 12, 100: 1}
