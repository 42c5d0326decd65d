import contextlib
import csv
import shlex
from pathlib import Path

import numpy as np
import pytest
import soundfile
from report.pages import FILE, RECIPE, SENTENCES, SPEAKER
from stages.takes import take

from emgtk.archive.output import build
from emgtk.cli.main import run
from emgtk.settings import format_yaml

CONFIGS = {
    "corpus": "{arrays: [{name: cheek, rows: 2, columns: 2, spacing_mm: 10}], rate: 600}",
    "plain": "steps: [{step: ctd}, {step: compress}, {step: normalize}]",
    "ctc": "{objective: ctc, epochs: 2, network: [{block: dense, size: 8}]}",
}
SIMULATED = """
prep simulated-arrays --config corpus.yaml --set=train=12 --set=dev=2 --set=test=3 work/data
feats --config plain.yaml work/data work/feats
align work/feats work/flat
train --set=iterations=1 --set=max_gaussians=1 work/feats work/flat work/gmm
align --model work/gmm --where split=train work/feats work/ali
tune --set=rounds=1 --set=max_active=100 work/gmm work/feats work/tuning
decode --set=max_active=100 --where split=test work/gmm work/feats work/heard
score --where split=test work/data work/heard work/scores/gmm/test
synth --voice robot --set=max_active=100 --where split=test work/gmm work/feats work/speech
train --config ctc.yaml work/feats work/ctc
"""
OWN = """
prep table --rate 600 takes.csv work/data
feats --config plain.yaml work/data work/feats
train --config lda work/feats work/classifier
decode work/classifier work/feats work/heard
score --training-takes work/data work/heard work/scores/classifier/all
score work/data work/typed work/scores/typed/all
feats --audio --config vocoder work/data work/targets
train --config synth-mean work/feats work/targets work/voice
synth --where speaker=bo work/voice work/feats work/speech
score --training-takes --config dtw-mcd --where spk=bo work/data work/speech work/scores/voice/all
results work --recipe .
"""


def follow(script):
    for name, text in CONFIGS.items():
        Path(f"{name}.yaml").write_text(text)
    for line in script.strip().splitlines():
        assert run(shlex.split(line)) == 0, line


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """A work dir with an array, alignments, an HMM, its tuning and scores, and a network."""
    with contextlib.chdir(folder := tmp_path_factory.mktemp("simulated")):
        follow(SIMULATED)
    return folder / "work"


@pytest.fixture(scope="session")
def marked_up(tmp_path_factory):
    """A work dir with markup in all that a user names. The system `typed` has known errors, and
    the third channel is flat."""
    rng, rows = np.random.default_rng(0), [["file", "text", "speaker", "session", "audio"]]
    with contextlib.chdir(folder := tmp_path_factory.mktemp("own")):
        for number, (said, _) in enumerate(SENTENCES):
            signal = take(said.split()[0], rng, rate=600, rest=0.2)
            signal[:, 2] = 1
            np.save(file := f"{FILE}{number}.npy", signal)
            time = np.arange(len(signal) * 16000 // 600) / 16000
            sound = np.hanning(len(time)) * (time * 120 % 1 - 0.5) + rng.normal(0, 1e-3, len(time))
            soundfile.write(f"{FILE}{number}.wav", sound, 16000)
            speaker = SPEAKER if number < 4 else "bo"
            rows.append([file, said, speaker, speaker, f"{FILE}{number}.wav"])
        with Path("takes.csv").open("w", newline="", encoding="utf-8") as table:
            csv.writer(table).writerows(rows)

        def type_in(to):
            lines = [f"{FILE}{n} {heard}\n" for n, (_, heard) in enumerate(SENTENCES)]
            (to / "text").write_text("".join(lines), encoding="utf-8")
            return {"contains_prompts": True}

        build(Path("work/typed"), "hypotheses", type_in, inputs={}, settings={"remark": SPEAKER})
        Path("results.yaml").write_text(format_yaml(RECIPE), encoding="utf-8")
        follow(OWN)
        Path(f"work/{FILE}.svg").write_text(
            '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9" onload="alert(1)"/>'
        )
    return folder / "work"
