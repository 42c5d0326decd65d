from pathlib import Path

import numpy as np
import pytest

from emgtk.archive.utterances import KINDS, Archive
from emgtk.language.lexicon import read_lexicon


def files_of(folder):
    paths = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


@pytest.mark.parametrize("kind", KINDS)
def test_subsets_combine_into_the_whole(make, emgtk, kind):
    whole = make("whole", kind)
    Path("list").write_text("\ufeffc anything\r\na\r\n", encoding="utf-8")
    emgtk("subset", whole, "ends", "--list", "list")
    emgtk("subset", whole, "middle", "--where", "speaker=speaker-b")
    assert Archive(Path("ends")).utterances == ["a", "c"]
    assert "1 utterance, 0 errors, 0 warnings" in emgtk("validate", "middle").out
    assert "textgrid/a.TextGrid" not in files_of("middle")
    emgtk("combine", "middle", "ends", "again")
    expected, got = files_of(whole), files_of("again")
    del expected["manifest.yaml"], got["manifest.yaml"]
    expected.pop("raw/take.csv", None)
    # These inputs have none, as data dirs of format 1.
    assert bool(got.pop("utt2fingerprint", None)) == (kind == "data")
    assert got == expected
    assert Archive(Path("again")).properties == Archive(whole).properties
    assert "up to date" in emgtk("combine", "middle", "ends", "again").err


def test_a_textgrid_follows_an_id_with_a_slash(make, emgtk):
    emgtk("subset", make("x", "alignments", ["a/1", "a/2"]), "y", "--where", "utt=a/2")
    assert list(files_of("y/textgrid")) == ["a%2F2.TextGrid"]


def test_another_selection_rebuilds_and_can_drop_a_bad_utterance(make, emgtk):
    make("x", arrays={"a": np.full((100, 2), np.nan)})
    emgtk("subset", "x", "y", "--where", "utt=b")
    emgtk("subset", "x", "y", "--where", "utt!=a")
    assert Archive(Path("y")).utterances == ["b", "c"]


@pytest.mark.parametrize(
    ("listed", "options", "message"),
    [
        ("a\nq\n", [], "list:2: x has no utterance q"),
        ("", [], "lists no utterances"),
        ("a\n", ["--where", "utt=b"], "no listed utterance"),
        ("a\n", ["--where", "speaker!=speaker-q"], "Did you mean"),
    ],
)
def test_bad_selections(make, emgtk, listed, options, message):
    Path("list").write_text(listed)
    assert message in emgtk("subset", make("x"), "y", "--list", "list", *options, status=1).err
    assert not Path("y").exists()


def test_lexicons_merge_and_flags_spread(make, emgtk):
    make("x", "hypotheses", "a", {"lexicon.txt": "say A\na A\n", "utt2dur": None}, simulated=True)
    make("y", "hypotheses", "b", {"lexicon.txt": "say B\nsay A\nb B\n"}, contains_prompts=True)
    assert "leaving out utt2dur" in emgtk("combine", "x", "y", "z").err
    assert read_lexicon(Path("z")) == {"a": [("A",)], "b": [("B",)], "say": [("A",), ("B",)]}
    flags = {"simulated": True, "contains_prompts": True, "pretrained_lm": False}
    flags |= {"test_statistics": False}
    assert Archive(Path("z")).properties == flags


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("data", {"keys": "cd"}, "the ids c are also in x"),
        ("data", {"kind": "features"}, "it holds features, but x holds data"),
        ("data", {"signal": {"rate": 250}}, "signal.rate is 250 here, but 100.0 in x"),
        ("data", {"files": {"utt2split": None}}, "no utt2split"),
        ("data", {"files": {"phones.txt": "A\n"}}, "y/phones.txt: it differs"),
        ("features", {"frontend": [{"step": "psd"}]}, "frontend.0.step is psd here, but td0"),
        ("features", {"files": {"frontend.safetensors": "other"}}, "safetensors: it differs"),
        ("alignments", {"frame_rate": 50}, "frame_rate is 50"),
        ("alignments", {"files": {"classes.txt": "B\nA\nSIL\n"}}, "classes.txt: it differs"),
    ],
)
def test_inputs_that_cannot_be_combined(make, emgtk, kind, changes, message):
    make("x", kind)
    make("y", **{"kind": kind, "keys": "de"} | changes)
    assert message in emgtk("combine", "x", "y", "z", status=1).err
    assert not Path("z").exists()


def test_a_forgotten_output_does_not_cost_the_last_input(make, emgtk):
    before = files_of(make("y", keys="de"))
    assert "did not make it" in emgtk("combine", make("x"), "y", status=1).err
    assert files_of("y") == before


@pytest.mark.parametrize("later", ["c 000001\nd 000000\n", None])
def test_days_that_were_prepared_apart_follow_each_other(make, emgtk, later):
    make("wed", keys=("x", "y"), files={"utt2order": "x 000001\ny 000000\n"})
    make("thu", keys=("c", "d"), files={"utt2order": later})
    emgtk("combine", "wed", "thu", "both")
    order = ["y", "x", *("dc" if later else "cd")]
    assert Archive(Path("both")).in_order() == order
    emgtk("subset", "both", "one", "--where", "utt=x,c")
    emgtk("subset", "both", "other", "--where", "utt=y,d")
    emgtk("combine", "one", "other", "again")
    assert Archive(Path("again")).in_order() == order
