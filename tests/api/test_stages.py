"""The stages as functions, against the commands."""

import json
import re

import pytest
from docs.pages import CHECKOUT, code

import emgtk as api
from emgtk.archive.manifest import content_digest

COMMANDS = {
    "feats": "feats --config td10 work/data",
    "ali": "align --where split=train work/feats",
    "lda": "lda --set dim=12 work/feats work/ali",
    "model": "train --set max_gaussians=2 work/lda work/ali",
    "hyp": "decode --where split=test work/model work/data",
}


def test_the_documented_calls_are_the_commands(emgtk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [example] = (
        p.text for p in code(CHECKOUT / "docs/how-to/python.md") if "emgtk.prep(" in p.text
    )
    small = 'settings={"train": 12, "dev": 0, "test": 2, "sessions": 1})'
    exec(re.sub(r"(prep\(.*)\)", rf"\1, {small}", example), {"emgtk": api})
    for name, command in COMMANDS.items():
        assert "is up to date" in emgtk(*command.split(), f"work/{name}").err
        emgtk(*command.split(), name)
        assert content_digest(tmp_path / name) == content_digest(tmp_path / "work" / name)
    printed = json.loads(emgtk("score", "--json", "work/data", "work/hyp").out)
    assert json.loads(json.dumps(api.score("work/data", "work/hyp"))) == printed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"steps.td0.fram_ms": 3}}, "Did you mean 'frame_ms'"),
        ({"config": {"steps": []}}, "give a mapping as settings"),
        ({"nj": 0}, "Give 1 or more"),
        ({"where": {"speaker": "nobody"}}, "no utterance has the speaker 'nobody'"),
    ],
)
def test_bad_arguments(stored, tmp_path, options, message):
    with pytest.raises(api.InputError, match=message):
        api.feats(stored / "data", tmp_path / "feats", **options)
    assert not (tmp_path / "feats").exists()
