"""The `export` stage: a Kaldi data dir, perhaps with a model's posteriors and lattices."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from emgtk.archive.ark import open_ark
from emgtk.archive.output import build
from emgtk.archive.tables import read_table, write_table
from emgtk.archive.utterances import Archive, copy_tables, table_names
from emgtk.errors import InputError, UsageError, format_list
from emgtk.formats.faults import LEVELS
from emgtk.frontend.features import Features
from emgtk.parallel.results import ShardResult
from emgtk.parallel.shards import in_shards, into_shards, parallelised
from emgtk.settings import Overrides, Settings
from emgtk.textfile import write_text

if TYPE_CHECKING:
    from emgtk.models.modeldir import ModelDir

log = logging.getLogger(__name__)


def export(
    data: Path,
    out: Path,
    *,
    model: Path | None = None,
    posteriors: bool = False,
    lattices: bool = False,
    lm: Path | None = None,
    lexicon: Path | None = None,
    config: str | None = None,
    settings: Overrides = None,
    where: Sequence[str] | None = None,
    nj: int = 1,
    force: bool = False,
) -> Path:
    """Write samples, features or alignments with `.scp` files that open from any folder."""
    if (posteriors or lattices) and not model:
        raise UsageError("--posteriors and --lattices", "they are a model's", "Give --model.")
    if (lm or lexicon or config or settings) and not lattices:
        options = "--lm, --lexicon, --config and --set"
        raise UsageError(options, "they are for the search", "Add --lattices.")
    source = Archive(data, "features", "data", *(() if model else ("alignments",))).select(where)
    search = Settings()
    if model:
        from emgtk.models.modeldir import ModelDir, search_settings

        search = search_settings(model, config, settings)

    def write(folder: Path) -> dict[str, Any]:
        if model:
            opened = ModelDir.open(model)
            _require_outputs(opened, posteriors, lattices)
            features = Features(source, opened.chain)
            takes, fields = _write_frames(folder, source, features.read, opened.rate)
            if posteriors:
                fields["posterior_rate"] = _write_posteriors(folder, takes, features, opened)
            if lattices:
                _write_lattices(folder, takes, features, opened, lm, lexicon, search)
                fields["search"] = search.model_dump()
        else:
            takes, fields = _write_archive(folder, source)
        _write_tables(folder, takes)
        for scp in folder.glob("*.scp"):
            lines = (f"{key} {out.resolve() / entry}\n" for key, entry in read_table(scp).items())
            write_text(scp, "".join(lines))
        return fields

    inputs = {"model": model, "input": data, "lm": lm, "lexicon": lexicon}
    # With the place among the settings, an export that has moved is out of date.
    recorded = {"where": where, "posteriors": posteriors, "lattices": lattices}
    recorded |= {**search.model_dump(), "place": str(out.resolve())}
    build(
        out, "export", parallelised(write, nj, out), inputs=inputs, settings=recorded, force=force
    )
    return out


def _require_outputs(model: "ModelDir", posteriors: bool, lattices: bool) -> None:
    if posteriors:
        model.model.require("posteriors", model.path)
    if lattices and model.model.yields != "frame scores":
        cure = "For its alternatives, use 'emgtk decode --set nbest=100'."
        raise InputError(model.path, "only the search of an HMM or hybrid model has lattices", cure)


def _write_archive(folder: Path, source: Archive) -> tuple[Archive, dict[str, Any]]:
    if source.kind == "data":
        signal = source.manifest["signal"]
        takes, fields = _write_frames(folder, source, source.array, signal["rate"])
        return takes, fields | {"signal": signal}
    if source.kind == "features":
        features = Features(source)
        return _write_frames(folder, source, features.read, features.chain.output.rate)
    write_text(folder / "classes.txt", (source.path / "classes.txt").read_text("utf-8"))
    return _write_frames(folder, source, source.array, source.manifest["frame_rate"], "ali")


def _write_frames(
    folder: Path,
    source: Archive,
    read: Callable[[str], np.ndarray],
    rate: float,
    name: str = "feats",
) -> tuple[Archive, dict[str, Any]]:
    """Gives the utterances that have any frames, since Kaldi's scripts refuse the others."""
    counts = _write_arrays(folder, name, source, read)
    if empty := sorted(set(source.utterances) - counts.keys()):
        log.warning("left out, since they are shorter than one frame: %s", format_list(empty))
    write_table(folder / "utt2num_frames", {key: str(count) for key, count in counts.items()})
    write_text(folder / "frame_shift", f"{1 / rate}\n")
    return source.only(counts), {"frame_rate": rate}


def _write_arrays(
    folder: Path, name: str, takes: Archive, read: Callable[[str], np.ndarray]
) -> dict[str, int]:
    """Write those that have rows, and give their numbers of rows."""
    counts = {}

    def read_shard(keys: Sequence[str]) -> ShardResult:
        return ShardResult([read(key) for key in keys], list(keys))

    with (
        open_ark(folder, name) as ark,
        in_shards(name, read_shard, into_shards(takes.utterances)) as done,
    ):
        for arrays, keys in done:
            for key, array in zip(keys, arrays, strict=True):
                if len(array):
                    ark.add(key, array)
                    counts[key] = len(array)
    return counts


def _write_posteriors(folder: Path, takes: Archive, features: Features, model: "ModelDir") -> float:
    """Gives their rows a second."""
    models = model.per_utterance(takes, lambda fitted: fitted.model)

    def posteriors_of(key: str) -> Any:
        return models[key].posteriors(features.read(key), model.rate)

    _write_arrays(folder, "posteriors", takes, lambda key: posteriors_of(key).probabilities)
    _, rate, units = posteriors_of(takes.utterances[0])
    _write_symbols(folder / "units.txt", units)
    return float(rate)


def _write_lattices(
    folder: Path,
    takes: Archive,
    features: Features,
    model: "ModelDir",
    lm: Path | None,
    lexicon: Path | None,
    search: Settings,
) -> None:
    """As in `decode`, a take with bad signal is not searched."""
    from emgtk.frontend.check import SignalCheck
    from emgtk.search.word_lattice import format_compact_lattice

    language = replace(model.language(lm, lexicon), phrases=None, llm=None)
    decoders = model.per_utterance(takes, lambda fitted: fitted.decoder(language, search))
    faults = SignalCheck(model.chain).refused(takes)

    def search_shard(keys: Sequence[str]) -> ShardResult:
        lattices = {key: decoders[key].word_lattice(features.read(key), key) for key in keys}
        return ShardResult(notes={key: format_compact_lattice(lattices[key]) for key in keys})

    index, shards = {}, into_shards([key for key in takes.utterances if key not in faults])
    with (
        (folder / "lat.ark").open("wb") as ark,
        in_shards("lattices", search_shard, shards) as done,
    ):
        for _, texts in done:
            for key, text in texts.items():
                ark.write(f"{key} ".encode())
                index[key] = f"lat.ark:{ark.tell()}"
                ark.write(text.encode())
    write_table(folder / "lat.scp", index)
    _write_symbols(folder / "words.txt", ["<eps>", *sorted(language.lexicon)])


def _write_symbols(path: Path, symbols: Iterable[str]) -> None:
    lines = (f"{'_'.join(symbol.split())} {number}\n" for number, symbol in enumerate(symbols))
    write_text(path, "".join(lines))


def _write_tables(folder: Path, takes: Archive) -> None:
    copy_tables([takes], folder, set(table_names(takes.path)) - {LEVELS})
    speakers: Mapping[str, str] = {
        key: "_".join(speaker.split()) or key for key, speaker in takes.groups("utt2spk").items()
    }
    utterances = defaultdict(list)
    for key, speaker in speakers.items():
        utterances[speaker].append(key)
    write_table(folder / "utt2spk", speakers)
    write_table(folder / "spk2utt", {name: " ".join(keys) for name, keys in utterances.items()})
    if list(speakers.values()) != sorted(speakers.values()):
        log.warning("Kaldi's scripts need ids that sort as their speakers do; its programs do not")
