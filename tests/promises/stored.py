"""Archives of every kind as a release wrote them, with what they gave then.

`python tests/promises/stored.py` makes `format-N.tar.xz` from simulated data or, where that exists,
`format-N-VERSION.tar.xz` with what this version adds to it. A released file is never made again.
"""

import contextlib
import io
import json
import re
import shlex
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from emgtk import __version__
from emgtk.archive.manifest import FORMAT_VERSION, read_manifest
from emgtk.archive.utterances import Archive
from emgtk.cli.main import run
from emgtk.frontend.chain import known_steps
from emgtk.frontend.features import Features
from emgtk.models.modeldir import ModelDir
from emgtk.models.registry import FAMILIES
from emgtk.nn.block import known_blocks

HERE = Path(__file__).parent

CONFIGS = {
    "corpus": "{arrays: [{name: cheek, rows: 2, columns: 2, spacing_mm: 10}], rate: 600}",
    "plain": "steps: [{step: ctd}, {step: compress}, {step: normalize}]",
    "cleaned": """steps: [{step: repair}, {step: deglitch}, {step: offset}, {step: center},
        {step: notch, frequency: 50}, {step: butterworth, low: 1}, {step: heartbeat},
        {step: onset}, {step: image, rows: 2, columns: 2}, {step: ica}, {step: td_psd}]""",
    "joined": """steps: [{step: bipolar}, {step: running_norm}, {step: join, branches: [
        [{step: bands, shift_ms: 10}, {step: relative}], [{step: covariances, shift_ms: 10}]]},
        {step: narrow, dim: 4}, {step: stack, before: 1, after: 1}]""",
    "clusters": """steps: [{step: channels, keep: [1, 2]}, {step: fft_band}, {step: wavelets},
        {step: kmeans, clusters: 3}]""",
    "encoded": "steps: [{step: autoencoder, window_ms: 500, latent: 2, filters: [2], hidden: 4}]",
    "pixels": "steps: [{step: td_psd}, {step: normalize}]",
    "spectra": "steps: [{step: channels, keep: [1]}, {step: spectrogram}]",
    "cepstra": """steps: [{step: channels, keep: [1]},
        {step: mfcc, frame_ms: 100, bands: 6, coefficients: 4}]""",
    "timed": "steps: [{step: channels, keep: [1]}, {step: td0}]",
    "network": """{objective: ctc, epochs: 3, learning_rate: 0.02, batch_frames: 800, network: [
        {block: subsample, factor: 2}, {block: per_mode, blocks: [{block: dense, size: 8}]},
        {block: dense, size: 8, context: 1, residual: true}, {block: lstm, size: 8}]}""",
    "dense": "{objective: frames, epochs: 3, dim: 4, network: [{block: dense, size: 8}]}",
    "image": """{objective: utterance, epochs: 2,
        network: [{block: conv2d, rows: 2, columns: 2, filters: [2]}]}""",
    "dual": """{kind: dual, activation: &one {objective: frames, epochs: 8, learning_rate: 0.02,
        network: [
        {block: window_cnn, window: 20, shift: 4, filters: [4], kernels: [3]}]}, words: *one}""",
    "conf-window": "kind: window",
    "grouped": """steps: [{step: channels, keep: [1]}, {step: td0},
        {step: normalize, over: session}]""",
    "banded": "steps: [{step: bands}, {step: compress}, {step: stack, before: 2, after: 2}]",
    "slopes": """steps: [{step: whiten}, {step: channels, keep: [1]}, {step: td0}, {step: deltas},
        {step: decorrelate}]""",
    "attention": """{objective: frames, epochs: 3, ctc_weight: 0.3, network: [
        {block: conv1d, filters: [4]}, {block: conformer, size: 8, heads: 2, before: 4}]}""",
    "summary": """{objective: utterance, epochs: 2, network: [
        {block: window_cnn, window: 20, shift: 4, filters: [4], kernels: [3], global_pool: true},
        {block: summarize, frames: 4}]}""",
}
CHAINS = ("cleaned", "joined", "clusters", "encoded", "spectra", "cepstra", "timed")

# What is made in `kept/` is stored. Models learn from `all`, and `kept/data` is its test split.
SCRIPT = """
prep simulated-arrays --config corpus --set=train=16 --set=dev=4 --set=test=2 --set=labels=true
    --set=audio=true --set=raw=true all
subset --where split=test all kept/data
feats --config plain all feats
align feats ali
lda --set=dim=6 feats ali lda
subset --where split=test lda kept/features-projected
subset --where split=test ali kept/alignments
lm train all kept/lm
train --set=iterations=1 --set=max_gaussians=2 lda ali kept/gmm
train --config gmm-bdpf --set=iterations=1 --set=max_gaussians=1 --set=leaves=8 lda ali kept/bundled
train --config dense lda ali kept/hybrid
train --config dense --set=objective=triphones lda ali triphone-network
train --config triphone-linear --set=context_ms=[40] --set=dim=4 lda ali kept/triphone-linear
combine triphone-network kept/triphone-linear kept/gmm kept/combination
pack triphone-network kept/triphone-network
adapt kept/gmm all kept/adapted
train --config network lda kept/ctc
train --config network --set=units=subwords --set=subwords=40 lda kept/subwords
train --config network --set=units=phones lda kept/phones
pack --phrases all kept/ctc kept/phrases
train --config dual lda ali kept/dual
train --config dense --set=objective=regression feats lda kept/regression
feats --audio --config vocoder all targets
subset --where split=test targets kept/features-vocoder
train --config synth-ridge lda targets kept/ridge
train --config dense --set=objective=speech lda targets kept/speech
tune --set=rounds=1 --set=max_active=200 kept/gmm all kept/tuning
decode --set=nbest=3 kept/gmm kept/data kept/hypotheses
score kept/data kept/hypotheses kept/work/scores/gmm/simulated
feats --config plain commands words
train --config lda words kept/lda
train --config svm words kept/svm
train --config forest --set=trees=3 words kept/forest
train --config word-hmm --set=dim=4 --set=max_states=4 words word-hmm
train --config conf-window words kept/window
feats --config pixels commands images
train --config image images kept/image
calibrate word-hmm commands kept/calibrated
choose --folds 2 commands kept/choice
electrodes --set=folds=2 commands kept/electrodes
"""
SCRIPT += "".join(
    f"feats --config {name} all {name}-all\n"
    f"subset --where split=test {name}-all kept/features-{name}\n"
    for name in CHAINS
)

# What version 0.2.0 added. `monday` and `tuesday` are commands, and `spoken` is audio alone.
ADDITIONS = """
prep simulated-arrays --config corpus --set=train=12 --set=dev=3 --set=test=1 --set=sessions=2
    --set=labels=true days
subset --where split=test days kept/data
feats --config grouped kept/data kept/grouped
feats --config slopes days slopes
subset --where split=test slopes kept/features-deltas
export kept/grouped exported
prep kaldi exported kept/imported
feats --config triphone-lean days lean
subset --where split=test lean kept/features-lean
align lean lean-ali
train --config triphone-linear --set=context_ms=[40] --set=dim=4 lean lean-ali kept/sessions-linear
train --config dense --set=objective=triphones lean lean-ali kept/sessions-network
combine kept/sessions-linear kept/sessions-network kept/sessions-combined
train --set=iterations=1 --set=max_gaussians=1 lean lean-ali plain-gmm
adapt --set=method=fmllr --set=folds=0 --train-on train,dev --where session=sim01-01
    plain-gmm days kept/gmm
adapt --set=folds=0 --train-on dev --where session=sim01-02 kept/sessions-linear days kept/new-day
pack --phrases phrases.txt kept/gmm kept/phrases-on-signal
tune --set=rounds=1 --set=max_active=200 plain-gmm days kept/tuning
decode --reject --set=nbest=3 kept/gmm kept/data kept/hypotheses
feats --config waveform days samples
align samples samples-ali
train --config attention samples samples-ali kept/conformer
train --config summary lean kept/summarized
prep table spoken.csv spoken
train --config voice --set=width=8 --set=epochs=3 spoken kept/voice
subset --first 1 spoken kept/spoken
prep table --rate 200 monday.csv monday
prep table --rate 200 tuesday.csv kept/tuesday
feats --config banded monday monday-feats
train --config commands --set=dim=4 --set=max_states=6 monday-feats kept/rejecting
prep table --rate 200 wednesday.csv wednesday
adapt --set=method=adapt kept/rejecting wednesday kept/rejecting-adapted
"""


def call(command):
    """Run a command, and give what it printed."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert run(shlex.split(command)) == 0, command
    return out.getvalue()


def moments(values):
    return " ".join(f"{each:.5g}" for each in (*values.shape, values.mean(), values.std()))


def output_of(name):
    """What the archive in the current folder gives, as text. Its numbers may round otherwise."""
    path = Path(name)
    manifest = read_manifest(path)
    kind, family = map(manifest.get, ("kind", "family"))
    if kind == "features":
        return " ".join(moments(frames) for frames in Features(Archive(path)))
    if kind in ("data", "alignments"):
        archive = Archive(path)
        arrays = (moments(archive.array(key)) for key in archive.utterances)
        return f"{archive.table('text')} {archive.segments('words.ctm')} {' '.join(arrays)}"
    if kind == "lm":
        return str(json.loads(call(f"lm perplexity --json {name} data"))["perplexity"])
    if kind == "hypotheses":
        return str(json.loads(call(f"score --json data {name}"))["errors"])
    if kind == "scores":
        call("results work")
        return " ".join(Path("work/results.tsv").read_text().splitlines()[1].split("\t")[:4])
    if kind == "tuning":
        call(f"decode --force --config {name}/search.yaml gmm data out/decoded")
    elif kind != "model":
        return call(f"validate {name}")
    elif family == "regression":
        model, data = ModelDir.open(path), Archive(Path("data"))
        frames = model.chain.run(data.array(data.utterances[0]))
        return moments(model.model.network.run(frames).numpy())
    elif family == "synthesis":
        call(f"synth {name} take.npy out/{name}.wav")
        return f"{soundfile.read(f'out/{name}.wav')[0].std():.3g}"
    elif family == "voice":
        call(f"synth {name} --text 'AS EO' out/{name}.wav")
        sound = soundfile.read(f"out/{name}.wav")[0]
        return f"{len(sound)} {sound.std():.3g}"
    elif "statistics.safetensors" in manifest["files"]:
        # Only `adapt` reads the statistics. Its methods may improve, so just its words are pinned.
        call(f"decode --force --reject {name} tuesday out/decoded")
        call(f"adapt --force --set=method=pool --set=folds=0 {name} tuesday out/adapted")
        call("decode --force --where ignore=- out/adapted tuesday out/again")
        files = ("decoded/words.ctm", "decoded/text", "again/text")
        return "".join(Path("out", file).read_text() for file in files)
    elif name.startswith("sessions"):
        model, data = ModelDir.open(path), Archive(Path("data"))
        frames = (model.chain.run(data.array(key)) for key in data.utterances)
        call(f"decode --force {name} data out/decoded")
        sessions = [model.model.session_of(take) for take in frames]
        return f"{sessions} {Path('out/decoded/nbest.txt').read_text()}"
    elif name == "calibrated":
        lines = call(f"stream {name} --replay take.npy --speed 0 --json").splitlines()
        return str([json.loads(line)["text"] for line in lines if json.loads(line)["final"]])
    else:
        call(f"decode --force {name} data out/decoded")
    return Path("out/decoded/nbest.txt").read_text()


def write_commands():
    """Three words, each said six times."""
    sys.path.insert(0, str(HERE.parent))
    from stages.takes import take

    rng, rows = np.random.default_rng(0), ["file,text"]
    for number, text in enumerate(["up", "down", "stop"] * 6):
        np.save(f"take{number}.npy", take(text, rng, rate=600, channels=4))
        rows.append(f"take{number}.npy,{text}")
    Path("takes.csv").write_text("\n".join(rows))
    call("prep table --rate 600 takes.csv commands")
    np.save("kept/take.npy", take("down", rng, rate=600, channels=4, rest=2.5).astype("f4"))


def write_additions():
    """Tables of commands on three days, with coughs to ignore, and of a made-up speaker."""
    sys.path.insert(0, str(HERE.parent))
    from models.voice import tones
    from stages.takes import take

    rng = np.random.default_rng(0)
    for day, repeats in {"monday": 6, "tuesday": 1, "wednesday": 4}.items():
        rows = ["file,text,session"]
        for number, word in enumerate(["up", "down", "stop", "cough"] * repeats):
            np.save(f"{day}{number}.npy", take(word, rng))
            rows.append(f"{day}{number}.npy,{'[ignore] ' * (word == 'cough')}{word},{day}")
        Path(f"{day}.csv").write_text("\n".join(rows))
    texts = tones.sentences(12, rng)
    spoken = {f"said{n}": (text, tones.recording(text, rng)) for n, text in enumerate(texts)}
    tones.write_takes(Path(), spoken).rename("spoken.csv")
    Path("phrases.txt").write_text("Measure the blue towel again.\nHold 2 toys!\nMove that bag\n")


def anonymous(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


def run_script(script):
    for command in script.replace("\n    ", " ").strip().splitlines():
        call(re.sub(rf"--config ({'|'.join(CONFIGS)}) ", r"--config \1.yaml ", command))


def require_all_stored():
    """Each step, block and family has a sample, in `kept` or in an earlier file."""
    for earlier in HERE.glob("format-*.tar.xz"):
        with tarfile.open(earlier) as tar:
            tar.extractall(Path("kept-earlier", earlier.name), filter="data")
    text = "".join(path.read_text() for path in Path().glob("kept*/**/manifest.yaml"))
    for key, known in {"step": known_steps(), "block": known_blocks(), "family": FAMILIES}.items():
        if lacking := set(known) - set(re.findall(rf"\b{key}: ([\w-]+)", text)):
            sys.exit(f"Add a sample to ADDITIONS for each {key} of: {', '.join(sorted(lacking))}")


def make(packed, script, write_inputs):
    Path("kept").mkdir()
    for name, text in CONFIGS.items():
        Path(name + ".yaml").write_text(text)
    write_inputs()
    run_script(script)
    if script is ADDITIONS:
        require_all_stored()
    shutil.copytree("kept", "tried")
    with contextlib.chdir("tried"):
        names = sorted(path.parent.as_posix() for path in Path().rglob("manifest.yaml"))
        expected = {name: output_of(name) for name in names if not name.startswith("choice/scores")}
    Path("kept/expected.json").write_text(json.dumps(expected, indent=1))
    with tarfile.open(packed, "w:xz") as tar:
        tar.add("kept", ".", filter=anonymous)


if __name__ == "__main__":
    folder = HERE.resolve()
    target, samples = folder / f"format-{FORMAT_VERSION}.tar.xz", (SCRIPT, write_commands)
    if target.exists():
        target = folder / f"format-{FORMAT_VERSION}-{__version__}.tar.xz"
        samples = ADDITIONS, write_additions
    if target.exists():
        sys.exit(f"{target} exists. If its version was released, raise the version first.")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        make(target, *samples)
