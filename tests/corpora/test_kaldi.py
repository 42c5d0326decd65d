"""`prep kaldi`, on tables written here and on what Kaldi's own programs write."""

import shutil

import kaldi_native_io
import numpy as np
import pytest
import soundfile

from emgtk.archive.ignored import ignored_takes
from emgtk.archive.utterances import Archive

RATE = 1000


def write(path, *lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines))


def label(folder, keys):
    write(folder / "text", *(f"{key} {('yes', 'no')[n % 2]}" for n, key in enumerate(keys)))
    write(folder / "utt2spk", *(f"{key} {key[0]}" for key in keys))


def samples(name, length=3000, channels=2):
    generator = np.random.default_rng(list(name.encode()))
    return generator.normal(0, 2000, (length, channels)).astype(np.int16)


def recordings(folder, keys=("a-1", "a-2", "b-1"), rate=RATE):
    label(folder, keys)
    for key in keys:
        soundfile.write(folder / f"{key}.wav", samples(key), rate)
    write(folder / "wav.scp", *(f"{key} {folder / key}.wav" for key in keys))
    return folder


def segmented(folder, *segments):
    recordings(folder, ["r1", "r2"])
    write(folder / "segments", *segments)
    label(folder, [line.split()[0] for line in segments])
    return folder


def features(folder, keys=("a-1", "a-2", "b-1"), form="ark,scp", kind="Float"):
    label(folder, keys)
    matrices = {key: samples(key, 60, 5) / 7 * np.arange(1, 6) for key in keys}
    writer = getattr(kaldi_native_io, f"{kind}MatrixWriter")
    with writer(f"{form}:{folder}/raw.ark,{folder}/feats.scp") as ark:
        for key, matrix in matrices.items():
            ark.write(key, matrix.astype(np.float32 if kind == "Float" else float))
    return matrices


def as_kaldi_reads(scp):
    with kaldi_native_io.SequentialFloatMatrixReader(f"scp:{scp}") as reader:
        return {key: np.array(matrix) for key, matrix in reader}


def test_recordings_keep_their_ids_samples_and_tables(emgtk, tmp_path):
    source = recordings(tmp_path / "mine")
    write(source / "utt2session", "a-1 mon", "a-2 tue", "b-1 mon")
    write(source / "spk2utt", "a a-1 a-2", "b b-1")
    write(source / "utt2dur", "a-1 3", "a-2 3.0", "b-1 3.001")
    emgtk("prep", "kaldi", source, tmp_path / "out")
    data = Archive(tmp_path / "out", "data")
    assert data.table("text") == {"a-1": "yes", "a-2": "no", "b-1": "yes"}
    assert data.table("utt2spk") == {"a-1": "a", "a-2": "a", "b-1": "b"}
    assert data.table("utt2session")["a-2"] == "tue" and not data.has("utt2split")
    assert np.array_equal(data.array("a-2") * 32768, samples("a-2"))
    emgtk("validate", tmp_path / "out")
    assert "up to date" in emgtk("prep", "kaldi", source, tmp_path / "out").err
    soundfile.write(source / "a-2.wav", samples("other"), RATE)
    emgtk("prep", "kaldi", source, tmp_path / "out")
    assert np.array_equal(Archive(tmp_path / "out").array("a-2") * 32768, samples("other"))


def test_segments_are_cut_as_kaldi_cuts_them(emgtk, kaldi, tmp_path):
    lines = ("a-1 r1 0.1234 1.0006 1", "a-2 r1 1.5 -1 0", "b-1 r2 2 3.3 1")
    source, cut = segmented(tmp_path / "mine", *lines), tmp_path / "cut"
    label(cut, ["a-1", "a-2", "b-1"])
    kaldi(
        "extract-segments",
        f"scp:{source}/wav.scp",
        source / "segments",
        f"ark,scp:{cut}/wav.ark,{cut}/wav.scp",
    )
    assert "cut at the end" in emgtk("prep", "kaldi", source, tmp_path / "ours").err
    emgtk("prep", "kaldi", cut, tmp_path / "theirs")
    ours, theirs = Archive(tmp_path / "ours"), Archive(tmp_path / "theirs")
    assert np.array_equal(ours.array("a-2") * 32768, samples("r1")[1500:, :1])
    for key in ("a-1", "a-2", "b-1"):
        assert np.array_equal(ours.array(key), theirs.array(key))


@pytest.mark.parametrize(
    ("form", "kind"), [("ark,scp", "Float"), ("ark,scp", "Double"), ("ark,t,scp", "Float")]
)
def test_plain_matrices_and_their_ranges(emgtk, tmp_path, form, kind):
    source = tmp_path / "mine"
    matrices = features(source, form=form, kind=kind)
    emgtk("prep", "kaldi", source, tmp_path / "out")
    archive = Archive(tmp_path / "out", "features")
    assert archive.manifest["frame_rate"] == 100 and archive.manifest["width"] == 5
    assert all(np.allclose(archive.array(key), matrices[key], 1e-5) for key in matrices)
    emgtk("validate", tmp_path / "out")
    lines = (source / "feats.scp").read_text().splitlines()
    ranges = ("[3:20,1:2]", "[:,0:1]", "[50:61,3:4]")
    write(source / "feats.scp", *map(str.__add__, lines, ranges))
    emgtk("prep", "kaldi", source, tmp_path / "out")
    for key, matrix in as_kaldi_reads(source / "feats.scp").items():
        assert np.array_equal(Archive(tmp_path / "out").array(key), matrix)


@pytest.mark.parametrize(("method", "mark"), [(2, b"CM "), (3, b"CM2 "), (5, b"CM3 ")])
def test_compressed_matrices_read_as_in_kaldi(emgtk, tmp_path, method, mark):
    source = tmp_path / "mine"
    matrices = features(source)
    with kaldi_native_io.CompressedMatrixWriter(
        f"ark,scp:{source}/c.ark,{source}/feats.scp"
    ) as ark:
        for key, matrix in matrices.items():
            ark.write(key, matrix.astype(np.float32), kaldi_native_io.CompressionMethod(method))
    assert mark in (source / "c.ark").read_bytes()
    emgtk("prep", "kaldi", source, tmp_path / "out")
    for key, matrix in as_kaldi_reads(source / "feats.scp").items():
        assert np.allclose(Archive(tmp_path / "out").array(key), matrix, 0, 1e-6 * np.ptp(matrix))


def test_mfccs_from_kaldi_train_and_decode_but_take_no_recording(emgtk, kaldi, tmp_path):
    data, generator = tmp_path / "recipe" / "data", np.random.default_rng(0)
    for split, count in (("train", 12), ("test", 4)):
        keys = [f"a-{split}{n:02d}" for n in range(count)]
        recordings(data / split, keys)
        for number, key in enumerate(keys):
            tone = np.sin(np.arange(8000) * (0.3, 1.5)[number % 2]) * np.hanning(8000) ** 4
            soundfile.write(
                data / split / f"{key}.wav", tone / 2 + generator.normal(0, 0.01, 8000), 8000
            )
        wav, feats = f"scp:data/{split}/wav.scp", f"ark,scp:{split}.ark,data/{split}/feats.scp"
        options = ("--sample-frequency=8000", "--frame-shift=20")
        kaldi("compute-mfcc-feats", *options, wav, "ark:mfcc.ark", cwd=data.parent)
        kaldi("copy-feats", "--compress=true", "ark:mfcc.ark", feats, cwd=data.parent)
        kaldi("wav-to-duration", wav, f"ark,t:data/{split}/utt2dur", cwd=data.parent)
    feats, ali, model = (tmp_path / name for name in ("feats", "ali", "model"))
    assert "use=wav" in emgtk("prep", "kaldi", data, feats).err
    assert Archive(feats, "features").manifest["frame_rate"] == 50
    write(tmp_path / "lexicon.txt", "yes Y", "no N")
    emgtk("align", "--lexicon", tmp_path / "lexicon.txt", feats, ali)
    emgtk("train", "--config", "gmm-phone", feats, ali, model)
    assert (
        "warning"
        not in emgtk("decode", "--where", "split=test", model, feats, tmp_path / "hyp").err
    )
    assert Archive(tmp_path / "hyp").table("text") == Archive(feats).in_splits("test").table("text")
    take = data / "test" / "a-test00.wav"
    assert "imported features" in emgtk("transcribe", model, take, status=1).err
    assert "use=wav" in emgtk("feats", feats, tmp_path / "td10", status=1).err
    emgtk("prep", "kaldi", "--set", "use=wav", data, tmp_path / "signal")
    assert Archive(tmp_path / "signal", "data").manifest["signal"]["rate"] == 8000


def test_matrices_may_be_samples_and_may_state_their_frame_shift(emgtk, tmp_path):
    matrices = features(source := tmp_path / "mine")
    emgtk("prep", "kaldi", "--set", "use=samples", "--rate", 250, source, tmp_path / "data")
    assert np.allclose(Archive(tmp_path / "data", "data").array("a-1"), matrices["a-1"])
    write(source / "frame_shift", "0.0125")
    emgtk("prep", "kaldi", source, tmp_path / "feats")
    assert Archive(tmp_path / "feats").manifest["frame_rate"] == 80


def splits_of(path):
    archive = Archive(path)
    return {key[0]: split for key, split in archive.groups("utt2split").items()}


def test_folders_give_the_splits(emgtk, tmp_path):
    data, out = tmp_path / "data", tmp_path / "out"
    for name, key in (("train", "a"), ("train_10k", "a"), ("train_dev", "b"), ("eval92", "c")):
        recordings(data / name, [key])
    emgtk("prep", "kaldi", data, out)
    assert splits_of(out) == {"a": "train", "b": "dev", "c": "test"}
    emgtk("prep", "kaldi", data / "train_10k", out, "--test", data / "train_dev")
    assert splits_of(out) == {"a": "train", "b": "test"}
    # Imported one by one and then combined, the test takes must not become training takes.
    emgtk("prep", "kaldi", data / "eval92", out)
    assert splits_of(out) == {"c": "test"}
    emgtk("prep", "kaldi", "--set", "split=none", data / "eval92", out)
    assert splits_of(out) == {"c": ""}
    emgtk("prep", "kaldi", recordings(tmp_path / "test_run", ["d"]), out)
    assert splits_of(out) == {"d": ""}
    recordings(data / "test_other", ["e"])
    assert "eval92, test_other" in emgtk("prep", "kaldi", data, out, status=1).err


def test_splits_share_neither_ids_nor_signal(emgtk, tmp_path):
    train, test = recordings(tmp_path / "train"), recordings(tmp_path / "test", ["c-1", "a-2"])
    assert "test/wav.scp:2 (a-2" in emgtk("prep", "kaldi", tmp_path, tmp_path / "o", status=1).err
    recordings(test, ["c-1", "c-2"])
    shutil.copy(train / "a-1.wav", test / "c-2.wav")
    err = emgtk("prep", "kaldi", tmp_path, tmp_path / "o", status=1).err
    assert "test/wav.scp:2: the same signal" in err


def test_paths_start_from_the_recipe_or_the_dir_but_never_from_both(emgtk, tmp_path):
    source = recordings(tmp_path / "data" / "mine", ["a"])
    for path in ("a.wav", "data/mine/a.wav"):
        write(source / "wav.scp", f"a {path}")
        emgtk("prep", "kaldi", source, tmp_path / "out")
    write(source / "wav.scp", "a a.wav")
    soundfile.write(tmp_path / "a.wav", samples("other"), RATE)
    assert "may be" in emgtk("prep", "kaldi", source, tmp_path / "out", status=1).err


def with_line(name, number, text):
    def damage(folder):
        lines = (folder / name).read_text().splitlines()
        lines[number - 1 : number] = [text.format(folder=folder)] if text else []
        write(folder / name, *lines)

    return damage


def with_table(name, *lines):
    return lambda folder: write(folder / name, *lines)


def cut_short(name):
    return lambda folder: (folder / name).write_bytes((folder / name).read_bytes()[:-40])


def with_wav(signal, rate=RATE):
    return lambda folder: soundfile.write(folder / "r2.wav", signal, rate, "FLOAT")


def with_matrix(text):
    def damage(folder):
        write(folder / "one.mat", text)
        with_line("feats.scp", 2, "a-2 {folder}/one.mat")(folder)

    return damage


def refusal(emgtk, source, damage):
    damage(source)
    err = emgtk("prep", "kaldi", source, source.parent / "out", status=1).err
    assert [path.name for path in source.parent.iterdir()] == [source.name]
    return err


@pytest.mark.parametrize(
    ("damage", "place", "cause"),
    [
        (with_line("wav.scp", 2, "r2 touch {folder}/../ran |"), "wav.scp:2", "wav-copy"),
        (with_line("wav.scp", 2, "r2 gone.wav"), "wav.scp:2", "no such file"),
        (with_line("wav.scp", 2, "r2"), "wav.scp:2", "no such file"),
        (with_line("wav.scp", 2, "r2 {folder}/r2.wav:7"), "wav.scp:2", "no WAV file starts"),
        (with_line("wav.scp", 2, ""), "segments:3", "no recording 'r2'"),
        (with_line("text", 2, ""), "segments:2", "text has no line"),
        (with_line("text", 4, "c-1 yes"), "text:4", "segments has no line"),
        (with_line("text", 4, "a-1 no"), "text:4", "already on line 1"),
        (with_line("utt2spk", 2, "a-2"), "utt2spk:2", "no value"),
        (with_line("utt2spk", 2, "a-2 a b"), "utt2spk:2", "more than"),
        (with_line("segments", 2, "a-2 r1 1"), "segments:2", "not a segment"),
        (with_line("segments", 2, "a-2 r1 2 1"), "segments:2", "no stretch"),
        (with_line("segments", 2, "a-2 r1 nan 1"), "segments:2", "no stretch"),
        (with_line("segments", 2, "a-2 r1 1 4"), "segments:2", "past the end"),
        (with_line("segments", 2, "a-2 r1 1 2 2"), "segments:2", "no channel 2"),
        (with_table("spk2utt", "a a-1", "b a-2 b-1"), "spk2utt:2", "this speaker"),
        (with_table("utt2dur", "a-1 1", "a-2 2", "b-1 3"), "utt2dur:2", "lasts 1 s"),
        (with_table("utt2split", "a-1 train", "a-2 tset", "b-1 dev"), "utt2split:2", "no split"),
        (cut_short("r2.wav"), "wav.scp:2", "cut short"),
        (with_table("r2.wav", "no sound"), "wav.scp:2", "WAV"),
        (with_wav(samples("x") / 32768, 500), "wav.scp:2", "500 Hz"),
        (with_wav(samples("x", channels=3) / 32768), "wav.scp:2", "3 channels"),
        (with_wav(np.full((3000, 2), np.nan)), "segments:3", "lost"),
    ],
)
def test_a_damaged_dir_is_refused_by_file_and_line(emgtk, tmp_path, damage, place, cause):
    source = segmented(tmp_path / "mine", "a-1 r1 0 1", "a-2 r1 1 2", "b-1 r2 0 -1")
    err = refusal(emgtk, source, damage)
    assert f"{source}/{place}" in err and cause in err


@pytest.mark.parametrize(
    ("damage", "place", "cause"),
    [
        (with_line("feats.scp", 2, "a-2 copy-feats ark:x - |"), "feats.scp:2", "never runs"),
        (with_line("feats.scp", 2, "a-2 {folder}/raw.ark:9"), "feats.scp:2", "no matrix"),
        (with_line("feats.scp", 2, "a-2 {folder}/raw.ark:99999"), "feats.scp:2", "cut short"),
        (with_line("feats.scp", 2, "a-2 {folder}/raw.ark:4[9:70]"), "feats.scp:2", "no range"),
        (with_line("feats.scp", 2, "a-2 {folder}/raw.ark:4[:,:,:]"), "feats.scp:2", "no range"),
        (cut_short("raw.ark"), "feats.scp:3", "cut short"),
        (with_matrix("[ 1 2 3 4 5\n1 2 3 4 5"), "feats.scp:2", "cut short"),
        (with_matrix("[ 1 2 3 4 5\n1 2 ]"), "feats.scp:2", "row 2"),
        (with_matrix("[ 1 2 3 4 x ]"), "feats.scp:2", "row 1"),
        (with_matrix("[ 1 2 3 4 nan ]"), "feats.scp:2", "NaN"),
        (with_matrix("[ 1 2 3 4 1e300 ]"), "feats.scp:2", "overflowing"),
        (with_matrix("[ 1 2 3 ]"), "feats.scp:2", "3 columns"),
        (with_matrix(" [ ]"), "feats.scp:2", "empty"),
        (with_table("utt2num_frames", "a-1 60", "a-2 61", "b-1 60"), "utt2num_frames:2", "60"),
        (with_table("frame_shift", "10"), "frame_shift:1", "seconds"),
    ],
)
def test_damaged_features_are_refused_by_file_and_line(emgtk, tmp_path, damage, place, cause):
    features(source := tmp_path / "mine")
    err = refusal(emgtk, source, damage)
    assert f"{source}/{place}" in err and cause in err


@pytest.mark.parametrize("command", ["feats", "align", "subset --where spk=a", "prep table"])
def test_a_stage_points_to_the_importer(emgtk, tmp_path, command):
    source = recordings(tmp_path / "mine")
    err = emgtk(*command.split(), source, tmp_path / "out", status=1).err
    assert f"emgtk prep kaldi {source} OUT" in err


def test_a_table_gives_ids(emgtk, tmp_path):
    recordings(tmp_path, ["r1", "r2"])
    rows = [
        "utt_id,file,text,start,end",
        "one,r1.wav,yes,0,1",
        "007,r1.wav,no,1,2",
        "x,r2.wav,no,,",
    ]
    write(table := tmp_path / "takes.csv", *rows)
    emgtk("prep", "table", table, tmp_path / "out")
    assert Archive(tmp_path / "out").table("text") == {"007": "no", "one": "yes", "x": "no"}
    for key, cause in (("one", "already on line 2"), ("a b", "white space"), ("", "empty")):
        write(table, *rows[:3], f"{key},r2.wav,no,,")
        err = emgtk("prep", "table", table, tmp_path / "out", status=1).err
        assert "takes.csv:4" in err and cause in err


@pytest.mark.parametrize("make", [recordings, features])
def test_only_the_takes_that_are_marked_so_are_ignored(emgtk, tmp_path, make):
    train, dev, test = (tmp_path / name for name in ("train", "dev", "test"))
    for folder, keys in ((train, ["a-1", "a-2"]), (dev, ["b-1", "b-2"]), (test, ["c-1"])):
        make(folder, keys)
    write(train / "text", "a-1 yes", "a-2")
    write(train / "utt2ignore", "a-1 -", "a-2 wait")
    write(dev / "text", "b-1 yes", "b-2 [ignore] cough")
    emgtk("prep", "kaldi", "--dev", dev, "--test", test, train, tmp_path / "out")
    takes = Archive(tmp_path / "out")
    assert ignored_takes(takes) == {"a-2": "[ignore]wait", "b-2": "[ignore]cough"}
    assert list(takes.table("text").values()) == ["yes", "", "yes", "", "yes"]
