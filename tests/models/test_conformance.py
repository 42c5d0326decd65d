"""What every kind of model must do. A new kind gets an entry in SETTINGS, and nothing else."""

import json
import shutil
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from emgtk.archive.manifest import read_manifest
from emgtk.archive.tables import read_table
from emgtk.archive.utterances import Archive
from emgtk.cli.main import run
from emgtk.errors import InputError
from emgtk.formats.recording import Recording
from emgtk.live.listener import Listener
from emgtk.models.modeldir import ModelDir
from emgtk.models.network.base import OBJECTIVES
from emgtk.models.registry import FAMILIES, KINDS, load_kind
from emgtk.models.synthesiser import Synthesiser
from emgtk.models.transcriber import Transcriber
from emgtk.stages.combine import combine
from emgtk.stages.train import train

NETWORK = {"network": [{"block": "dense", "size": 16}], "epochs": 3, "learning_rate": 0.02}
LINEAR = {"context_ms": [40], "dim": 6, "iterations": 1}
SETTINGS = {
    "gmm": {"iterations": 1, "max_gaussians": 2},
    "words": {"dim": 6, "max_states": 6, "iterations": 1, "baum_welch": 0},
    "letters": {"dim": 6, "iterations": 1},
    "triphones": LINEAR,
    "phones": LINEAR | {"first_rounds": 3},
    "window": {},
    "lda": {},
    "logistic": {},
    "svm": {},
    "forest": {"trees": 5},
    "dual": {"words": NETWORK | {"objective": "frames"}},
    "voice": {"epochs": 1, "width": 8},
    **{f"network/{name}": NETWORK | {"objective": name} for name in OBJECTIVES},
}
SETTINGS["network/ctc"] |= {"units": "phones", "keep_blank": True}
NAMES = [*SETTINGS, "combination"]
# For each ability, a command that needs it.
COMMANDS = {
    "decoder": lambda model, data, out: ("decode", model, data, out),
    "aligner": lambda model, data, out: ("align", "--model", model, data, out),
    "adapt": lambda model, data, out: (
        "adapt",
        "--set=steps=2",
        model,
        data,
        out,
    ),
    "start_speech": lambda model, data, out: ("synth", model, data, out),
}


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    root = tmp_path_factory.mktemp("kinds")
    names = ("data", "few", "wide", "feats", "ali", "audio")
    work = SimpleNamespace(**{name: root / name for name in names})
    corpus = ("train=16", "dev=2", "test=2", "labels=true", "audio=true", "rate=600")
    arrays = "arrays=[{name: cheek, rows: 2, columns: 2, spacing_mm: 10}]"
    for command in (
        ["prep", "simulated-arrays", *(f"--set={item}" for item in (*corpus, arrays)), work.data],
        ["subset", "--where=utt=sim01-01_train_0001,sim01-01_train_0002", work.data, work.few],
        ["feats", "--set=steps=[{step: ctd}, {step: compress}]", work.data, work.wide],
        ["feats", "--audio", "--config=vocoder", work.data, work.audio],
        ["align", work.wide, work.ali],
        ["lda", "--set=dim=6", work.wide, work.ali, work.feats],
    ):
        assert run([str(argument) for argument in command]) == 0

    @cache
    def model(name):
        out = root / name.replace("/", "-")
        if name == "combination":
            return combine([model("gmm"), model("network/frames")], out)
        settings = SETTINGS[name] | {"kind": name.split("/")[0]}
        features = work.audio if name == "network/speech" else work.feats
        targets = {"alignments": [work.ali], "features": [features], None: []}
        kind = load_kind(None, settings)
        source = work.data if kind.learns_from_audio else work.feats
        return train(source, *targets[kind.targets], out, settings=settings)

    work.model = model
    return work


def test_every_kind_and_family_is_tried(work):
    assert {name.split("/")[0] for name in SETTINGS} == set(KINDS)
    assert {read_manifest(work.model(name))["family"] for name in NAMES} == set(FAMILIES)


@pytest.mark.parametrize("name", NAMES)
def test_what_is_loaded_is_saved_the_same(work, name, tmp_path):
    opened = ModelDir.open(work.model(name))
    fields = json.loads(json.dumps(opened.model.save(tmp_path)))
    assert fields == {name: opened.manifest[name] for name in fields}
    saved = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert saved and opened.manifest["format"] == 1
    for path in saved:
        assert path.read_bytes() == (opened.path / path.relative_to(tmp_path)).read_bytes()


@pytest.mark.parametrize("name", NAMES)
def test_chunks_files_and_archives_give_the_same(work, emgtk, name, tmp_path):
    opened, data = ModelDir.open(work.model(name)), Archive(work.few)
    key, signal = data.utterances[0], opened.chain.signal
    samples = data.array(key)
    recording = Recording(samples, signal["rate"], signal["channels"])
    if opened.model.can("start_speech"):
        voice = Synthesiser(opened)
        whole = voice.synthesise(recording, key)
        assert whole.any() and np.array_equal(whole, voice.synthesise(recording, key, chunk_ms=70))
    elif opened.model.can("decoder"):
        transcriber = Transcriber(opened, reject=False)
        whole = transcriber.transcribe(recording, key)
        emgtk("decode", opened.path, work.few, tmp_path / "hyp")
        assert read_table(tmp_path / "hyp/text")[key] == whole.text
        assert [word.label for word in whole.words] == whole.text.split()
        assert transcriber.decoder.decode(opened.chain.run(samples[:0]), key).text == ""
        listener = Listener(opened.path, endpoint="none", reject=False)
        results = [
            result for chunk in np.array_split(samples, 9) for result in listener.feed(chunk)
        ]
        finals = [result.text for result in results + listener.finish() if result.final]
        assert " ".join(finals) == whole.text
    elif opened.model.family == "voice":
        emgtk("synth", opened.path, "--transcripts", work.few, tmp_path / "speech")
        emgtk("synth", opened.path, "--text", data.table("text")[key], tmp_path / "one.wav")
        stored = tmp_path / "speech" / read_table(tmp_path / "speech/wav.scp")[key]
        assert stored.read_bytes() == (tmp_path / "one.wav").read_bytes()
    else:
        frames = opened.chain.run(samples)
        assert opened.model.predict(frames).shape == frames.shape


@pytest.mark.parametrize("ability", COMMANDS)
@pytest.mark.parametrize("name", NAMES)
def test_it_does_a_job_or_refuses_it_in_one_line(work, emgtk, name, ability, tmp_path):
    model, out = work.model(name), tmp_path / "out"
    command = COMMANDS[ability](model, work.few, out)
    # A regression network makes no sound, but `synth` writes its frames.
    writes_frames = (name, ability) == ("network/regression", "start_speech")
    if ModelDir.open(model).model.can(ability) or writes_frames:
        emgtk(*command)
        emgtk("validate", out)
    else:
        [line] = emgtk(*command, status=1).err.splitlines()
        assert line.startswith(f"emgtk: error: {model}: ") and not out.exists()


@pytest.mark.parametrize("name", NAMES)
def test_posteriors_are_distributions_over_named_units(work, emgtk, name, tmp_path):
    opened, data = ModelDir.open(work.model(name)), Archive(work.few)
    if not opened.model.can("posteriors"):
        err = emgtk("plot", work.few, opened.path, tmp_path / "take.png", status=1).err
        assert "has no posteriors" in err
        return
    frames = opened.chain.run(data.array(data.utterances[0]))
    chances, rate, units = opened.model.posteriors(frames, opened.rate)
    assert chances.shape == (round(len(frames) * rate / opened.rate), len(set(units)))
    np.testing.assert_allclose(chances.sum(axis=1), 1, rtol=1e-4)


@pytest.mark.parametrize("name", NAMES)
def test_pack_copies_it_whole_from_wherever_it_lies(work, emgtk, name, tmp_path):
    moved = shutil.copytree(work.model(name), tmp_path / "moved")
    emgtk("pack", moved, tmp_path / "packed")
    before, after = (read_manifest(tmp_path / folder) for folder in ("moved", "packed"))
    assert before | {"made_by": None} == after | {"made_by": None}


@pytest.mark.parametrize("name", SETTINGS)
def test_missing_or_needless_targets_are_refused(work, name, tmp_path):
    settings = SETTINGS[name] | {"kind": name.split("/")[0]}
    wrong = [] if load_kind(None, settings).targets else [work.ali]
    with pytest.raises(InputError, match=r"ALI|between FEATS and OUT"):
        train(work.feats, *wrong, tmp_path / "out", settings=settings)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("kind=gm", "unknown kind 'gm'. Did you mean 'gmm'?"),
        ("kind=ctc", "It is a preset: give --config ctc."),
        ("kind=network", "a network needs an objective"),
        ("objective=cct", "unknown objective 'cct'"),
        ("classifier=lda", "unknown setting 'classifier'"),
    ],
)
def test_a_wrong_name_gets_a_cure(work, emgtk, setting, message, tmp_path):
    assert message in emgtk("train", "--set", setting, work.feats, tmp_path / "out", status=1).err


def test_train_says_when_the_alignments_lack_the_dev_takes(work, emgtk, tmp_path):
    emgtk("subset", "--where=split=train", work.ali, tmp_path / "ali")
    command = ("train", "--config=hybrid", "--set=epochs=1", work.feats, tmp_path / "ali")
    for err in (
        emgtk(*command, tmp_path / "model").err,
        emgtk(*command, "--set=patience=2", tmp_path / "other", status=1).err,
    ):
        assert f"the alignments in {tmp_path / 'ali'} lack the dev takes" in err
        assert "no development data" not in err
