from types import SimpleNamespace

import pytest

from emgtk.archive.manifest import content_digest
from emgtk.cli.main import run
from emgtk.stages import lda

STAGES = {
    "feats": "feats --set steps.stack.stride=10 {data}",
    "ali": "align --set textgrid=true {feats}",
    "lda": "lda --set dim=8 {feats} {ali}",
    "model": "train --set iterations=1 --set max_gaussians=2 {lda} {ali}",
    "realigned": "align --model {model} {lda}",
    "hyp": "decode --set nbest=2 --where split=test {model} {data}",
}


@pytest.fixture(autouse=True)
def never_on_a_labs_cluster(monkeypatch):
    monkeypatch.delenv("EMGTK_SLURM", raising=False)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """Each stage's output from one process. The corpus is small, so the LDA's shards are too."""
    root = tmp_path_factory.mktemp("alone")
    paths = {name: root / name for name in ("data", *STAGES)}

    def command(name):
        return [word.format(**paths) for word in STAGES[name].split()]

    def is_same(name, out):
        return content_digest(out) == content_digest(paths[name])

    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("EMGTK_SLURM", raising=False)
        patch.setattr(lda, "_UNCUT_UTTERANCES", 10)
        patch.setattr(lda, "_SHARD_UTTERANCES", 10)
        sizes = [f"--set={each}" for each in ("train=40", "dev=0", "test=4", "labels=true")]
        assert run(["prep", "simulated", *sizes, str(paths["data"])]) == 0
        for name in STAGES:
            assert run([*command(name), str(paths[name])]) == 0
        yield SimpleNamespace(command=command, is_same=is_same, **paths)
