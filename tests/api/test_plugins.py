"""How plugins are loaded. tests/docs/test_extending.py runs one of each sort."""

import json
from pathlib import Path

import numpy as np
import pytest

from emgtk import feats, open_archive

GAIN = """
from emgtk.extend import Step

class Gain(Step):
    def start(self, stream, learned):
        return lambda rows, last: rows * {gain}

STEPS = {{"{name}": Gain}}
"""
KIND = """
from emgtk.extend import Model, ModelKind, Trained

class Mine(Model):
    family = "{family}"

    def save(self, folder):
        return {{"kind": "mine"}}

class Kind(ModelKind):
    makes = Mine

    def train(self, data):
        return Trained(Mine())

KINDS = {{"{name}": Kind}}
"""
WITH_GAIN = "--set=steps=[{step: gain}]"


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def use(source):
        Path("mine.py").write_text(source)
        monkeypatch.setenv("EMGTK_PLUGINS", "mine.py")

    return use


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("\nimport no_such_module", "mine.py:2: ModuleNotFoundError"),
        ("STEPS = {", "mine.py:1: SyntaxError"),
        ("raise SystemExit(3)", "failed to import"),
        ("steps = {}", "none of the dicts"),
        ("STEPS = [1]", "STEPS is not a dict"),
        ("STEPS = {'gain': 1}", "not a subclass of emgtk.extend.Step"),
        (GAIN.format(gain=2, name="notch"), "step 'notch' is already in use, by emgtk"),
        ("BLOCKS = {'lstm': 1}", "block 'lstm' is already in use"),
        ("CORPORA = {'uka': print}", "corpus 'uka' is already in use"),
        (KIND.format(family="mine", name="gmm"), "kind 'gmm' is already in use"),
        (KIND.format(family="gmm", name="mine"), "a new `family`"),
    ],
)
def test_a_faulty_plugin_is_named_before_any_work(plugin, emgtk, stored, source, message):
    plugin(source)
    error = emgtk("feats", stored / "data", "out", status=1).err
    assert "plugin mine.py: " in error and message in error and not Path("out").exists()


def test_missing_plugins_and_two_with_one_name(plugin, emgtk, stored, monkeypatch):
    plugin(GAIN.format(gain=2, name="gain"))
    Path("other.py").write_text(Path("mine.py").read_text())
    for setting, message in [
        ("mine.py:other.py", "plugin other.py: the name of its step 'gain' is already in use"),
        ("absent.py", "plugin absent.py: there is no file"),
        ("absent.module", "plugin absent.module: Python finds no such module"),
    ]:
        monkeypatch.setenv("EMGTK_PLUGINS", setting)
        assert message in emgtk("feats", stored / "data", "out", status=1).err


def test_a_module_on_the_path(plugin, emgtk, stored, monkeypatch):
    Path("my_lab").mkdir()
    Path("my_lab/steps.py").write_text(GAIN.format(gain=2, name="gain"))
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setenv("EMGTK_PLUGINS", "my_lab.steps")
    emgtk("feats", WITH_GAIN, stored / "data", "out")
    assert "my_lab.steps for the step 'gain'" in emgtk("info", "out").out


def test_an_exception_gives_the_plugins_line(plugin, emgtk, stored):
    plugin(GAIN.format(gain="{}['key']", name="gain"))
    error = emgtk("feats", WITH_GAIN, stored / "data", "out", status=1).err
    assert "plugin mine.py: it failed at" in error and "mine.py:6: KeyError" in error


@pytest.mark.parametrize("key", ["kind", "llm", "rejection"])
def test_a_model_cannot_overwrite_the_manifests_own_fields(plugin, emgtk, stored, key):
    plugin(KIND.format(family="mine", name="mine").replace('"kind"', f'"{key}"'))
    arguments = ("--set=kind=mine", "--train-on=test", stored / "features-timed", "out")
    assert f"returns the key '{key}'" in emgtk("train", *arguments, status=1).err


def test_an_edit_makes_the_stage_run_again(plugin, stored):
    data = open_archive(stored / "data")
    for gain in (2, 3):
        plugin(GAIN.format(gain=gain, name="gain"))
        out = feats(data.path, "out", settings={"steps": [{"step": "gain"}]})
        np.testing.assert_allclose(open_archive(out)[min(data)], gain * data[min(data)], 1e-6)


def test_an_archive_names_its_plugin_and_never_imports_it(plugin, emgtk, stored, monkeypatch):
    plugin(GAIN.format(gain=2, name="gain"))
    emgtk("feats", WITH_GAIN, stored / "data", "out")
    monkeypatch.delenv("EMGTK_PLUGINS")
    monkeypatch.syspath_prepend(Path.cwd())
    for place in ("mine.py", "out/mine.py"):
        Path(place).write_text("open('imported', 'w')")
    error = emgtk("feats", "--set=steps=[{step: td0}]", "out", "more", status=1).err
    assert "it needs the plugin mine.py, for the step 'gain'" in error
    [need] = json.loads(emgtk("info", "--json", "out").out)["plugins"]
    assert need == {"plugin": "mine.py", "offers": "step 'gain'", "loaded": False}
    assert not Path("imported").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("signal", "no sampling rate"),
        ("signal.T, rate=250", "Transpose it"),
        ("signal[:, 0], rate=250", "samples × channels"),
        ("signal, rate=250 * (n + 1)", "its rate is 500 Hz"),
        ("signal, rate=250, split='valid'", "no split 'valid'"),
        ("signal * np.nan, rate=250", "NaN"),
        (
            "np.random.default_rng(1).normal(size=(500, 2)), rate=250, split=('train', 'test')[n]",
            "take1: the same signal is in both the train split and the test split",
        ),
    ],
)
def test_a_corpus_with_a_bad_utterance(plugin, emgtk, arguments, message):
    plugin(f"""
import numpy as np
from emgtk.extend import Utterance

def takes():
    for n, signal in enumerate(np.random.default_rng(0).normal(size=(2, 30, 2))):
        yield Utterance(f"take{{n}}", {arguments})

CORPORA = {{"mine": takes}}
""")
    assert message in emgtk("prep", "mine", "out", status=1).err and not Path("out").exists()
