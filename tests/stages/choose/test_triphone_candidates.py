"""Sentences from transcripts alone: linear triphones, and the winner's network."""

import json
from itertools import permutations
from types import SimpleNamespace

import numpy as np
import pytest
from stages.takes import WORDS, made_up

from emgtk.archive.manifest import read_manifest
from emgtk.archive.tables import read_table
from emgtk.archive.utterances import Archive
from emgtk.cli.main import run
from emgtk.frontend.chain import Chain
from emgtk.settings import format_yaml, load_settings
from emgtk.stages.choose.candidates import Candidate
from emgtk.stages.choose.selection import suitable
from emgtk.stages.choose.stage import ChooseSettings
from emgtk.stages.choose.takes import FramedTakes

CANDIDATES = load_settings(ChooseSettings, "choose", "own").candidates
TEXTS = [" ".join(each) for each in permutations(WORDS, 3)]


def config(folder, name, **changes):
    given = CANDIDATES[name].model_dump(mode="json") | {"min_words": 1}
    given["model"] |= {"first_rounds": 15, "iterations": 1}
    given["network"] |= {"epochs": 3}
    (folder / "only.yaml").write_text(format_yaml({"candidates": {name: given | changes}}))
    return "--config", folder / "only.yaml"


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    root = tmp_path_factory.mktemp("triphones")
    made = SimpleNamespace(**{name: root / name for name in ("data", "choice", "model")})
    sizes = [f"--set={each}" for each in ("train=60", "dev=6", "test=8", "rate=250")]
    for command in (
        ["prep", "simulated", *sizes, made.data],
        ["choose", *config(root, "triphones-lean"), made.data, made.choice],
        ["calibrate", made.choice / "model", made.data, made.model],
    ):
        assert run([str(each) for each in command]) == 0
    return made


def wer(emgtk, data, hypotheses):
    return json.loads(emgtk("score", "--where=split=test", "--json", data, hypotheses).out)["rate"]


def test_the_covariances_of_many_channels_leave_room_for_the_slow_waves():
    rng, channels = np.random.default_rng(0), [str(number) for number in range(32)]
    takes = [rng.normal(size=(500, 32)).astype(np.float32) for _ in range(6)]
    chain = Chain({"rate": 100, "channels": channels, "unit": None}).fitted(
        CANDIDATES["triphones"].steps, lambda so_far: (so_far.run(take.copy()) for take in takes)
    )
    kept = np.concatenate([chain.run(take.copy()) for take in takes])
    slow = np.concatenate([chain.run(take.copy(), 0, 3)[:, :32] for take in takes])
    lost = slow - kept @ np.linalg.lstsq(kept, slow, rcond=None)[0]
    assert kept.shape[1] < 140 and lost.var() < 0.1 * slow.var()


def test_the_saved_model_repeats_what_was_scored_in_each_session(emgtk, work, tmp_path):
    summary = (work.choice / "summary.txt").read_text()
    assert "triphones-lean with a network, spelt in the phones of lexicon.txt" in summary
    assert read_manifest(work.model)["sessions"] == ["sim1", "sim2"]
    emgtk("decode", "--where=split=test", work.model, work.data, tmp_path / "hyp")
    assert read_table(tmp_path / "hyp/text") == read_table(work.choice / "text")
    # Guessing within the grammar gets about 85% wrong.
    assert wer(emgtk, work.data, tmp_path / "hyp") < 45


def test_the_model_adapts_takes_new_words_and_streams(emgtk, work, tmp_path):
    key = Archive(work.data).select(["session=sim2 split=train"]).utterances[0]
    said = read_table(work.data / "text")[key]
    np.save(take := tmp_path / "take.npy", Archive(work.data).array(key))
    (words := tmp_path / "words.txt").write_text("KETTLE K EH T AH L\n")
    model, lm, packed = (tmp_path / name for name in ("adapted", "lm", "packed"))
    emgtk("adapt", "--where=session=sim2", "--set=steps=5", work.model, work.data, model)
    emgtk("lm", "add", "--words", words, model, lm)
    emgtk("pack", "--lm", lm, model, packed)
    assert "KETTLE K EH T AH L" in (packed / "lexicon.txt").read_text()
    assert emgtk("transcribe", packed, take).out.split()[1:] == said.split()
    told = emgtk("stream", work.model, "--replay", take, "--speed=0", "--json").out
    assert any(each["final"] and each["text"] for each in map(json.loads, told.splitlines()))


@pytest.mark.parametrize(("channels", "name"), [(1, "triphones"), (64, "triphones-lean")])
def test_letters_serve_other_languages_with_few_or_many_channels(emgtk, tmp_path, channels, name):
    splits = ["train", "train", "train", "train", "dev", "test"] * 4
    data = made_up(tmp_path / "data", TEXTS, splits=splits, channels=channels, rest=0.3)
    told = emgtk("choose", *config(tmp_path, name, network=None), data, tmp_path / "choice")
    assert "spelt in letters" in told.out
    # One channel hardly tells these words apart.
    assert wer(emgtk, data, tmp_path / "choice/text") < (25 if channels > 1 else 45)


def test_which_data_gets_triphones(tmp_path):
    def offered(words, sentences, channels):
        texts = [f"a{number}" for number in range(words)]
        data = Archive(made_up(tmp_path / f"{words}-{channels}", texts, channels=channels, rest=0))
        (data.path / "lexicon.txt").write_text("".join(f"{word} A\n" for word in texts))
        found = suitable(CANDIDATES, FramedTakes(data), tuple(data.utterances), sentences)
        return [name for name in found if name.startswith("triphones")]

    assert offered(40, True, 16) == offered(40, True, 17) == ["triphones-lean", "triphones"]
    assert offered(39, True, 1) == offered(40, False, 1) == []


PER_MODE = {"block": "per_mode", "blocks": [{"block": "dense", "size": 8}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network": "ctc-small"}, "must have the objective triphones"),
        ({"network": {"objective": "triphones", "network": [PER_MODE]}}, "or per_mode"),
        ({"model": "svm"}, "a network joins only a model of HMM states"),
        ({"steps": ["triphone-laen"]}, "triphone-lean"),
    ],
)
def test_candidates_that_are_refused(emgtk, work, tmp_path, changes, message):
    arguments = config(tmp_path, "triphones", **changes)
    assert message in emgtk("choose", *arguments, work.data, tmp_path / "out", status=1).err


def test_a_seed_reaches_the_network_and_any_model_that_has_one():
    assert CANDIDATES["triphones"].seeded(3).network_kind("triphones").seed == 3
    forest = Candidate(steps=["covariances"], model={"kind": "forest"})
    assert forest.seeded(3).model.seed == 3
    dual = Candidate(steps=[{"step": "kmeans"}], model="dual").seeded(3)
    assert dual.steps[0].seed == dual.model.words.seed == dual.model.activation.seed == 3
    assert all(one.seeded(3).seeded(0) == one.seeded(0) for one in CANDIDATES.values())
    assert CANDIDATES["triphones"].seeded(3).steps == CANDIDATES["triphones"].steps
