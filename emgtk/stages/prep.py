"""The `prep` stage: a function for each corpus. Each imports its reader only when it is called."""

from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path

from emgtk.catalogue import plugin_entries
from emgtk.errors import InputError, suggest
from emgtk.settings import Overrides, load_settings


def preparer(name: str) -> Callable[..., Path]:
    """The stage for one corpus, which may be a plugin's."""
    from_plugins = plugin_corpora()
    if name in from_plugins:
        from emgtk.corpora.plugin import PluginCorpus

        return PluginCorpus(name, from_plugins[name]).prepare
    if name not in CORPORA:
        cure = suggest(name, [*CORPORA, *from_plugins])
        raise InputError("prep", f"there is no corpus '{name}'", cure)
    return CORPORA[name]


def plugin_corpora() -> dict[str, Callable[..., object]]:
    return plugin_entries("CORPORA", CORPORA)


def _plain_corpus(name: str, settings_class: str) -> Callable[..., Path]:
    """The stage for a corpus in `corpora/NAME/corpus.py` that has no options but its settings."""

    def prepare(
        corpus: Path,
        out: Path,
        *,
        config: str | None = None,
        settings: Overrides = None,
        force: bool = False,
    ) -> Path:
        reader = vars(import_module(f"emgtk.corpora.{name}.corpus"))
        chosen = load_settings(reader[settings_class], "prep", config, settings)
        reader[f"prepare_{name}"](corpus, out, chosen, force)
        return out

    return prepare


alterego = _plain_corpus("alterego", "AlterEgoSettings")
csl_array = _plain_corpus("csl_array", "CslSettings")
uka = _plain_corpus("uka", "UkaSettings")


def gaddy(
    corpus: Path,
    out: Path,
    *,
    splits: Path | None = None,
    config: str | None = None,
    settings: Overrides = None,
    force: bool = False,
) -> Path:
    from emgtk.corpora.gaddy.corpus import GaddySettings, prepare_gaddy

    chosen = load_settings(GaddySettings, "prep", config, settings)
    prepare_gaddy(corpus, out, chosen, splits, force)
    return out


def kaldi(
    folder: Path,
    out: Path,
    *,
    dev: Sequence[Path] | None = None,
    test: Sequence[Path] | None = None,
    rate: float | None = None,
    read: Sequence[str] | None = None,
    config: str | None = None,
    settings: Overrides = None,
    force: bool = False,
) -> Path:
    from emgtk.corpora.kaldi.corpus import KaldiSettings, prepare_kaldi
    from emgtk.formats.options import ReadOptions

    chosen = load_settings(KaldiSettings, "prep", config, settings)
    prepare_kaldi(folder, out, chosen, ReadOptions.parse(rate, read), force, dev or (), test or ())
    return out


def simulated(
    out: Path, *, config: str | None = None, settings: Overrides = None, force: bool = False
) -> Path:
    from emgtk.corpora.simulator.corpus import SimulatorSettings, prepare_simulated

    prepare_simulated(out, load_settings(SimulatorSettings, "prep", config, settings), force)
    return out


def simulated_arrays(
    out: Path, *, config: str | None = "arrays-a", settings: Overrides = None, force: bool = False
) -> Path:
    from emgtk.corpora.simulator.array_corpus import (
        ArraySimulatorSettings,
        prepare_simulated_arrays,
    )

    simulation = load_settings(ArraySimulatorSettings, "prep", config, settings)
    prepare_simulated_arrays(out, simulation, force)
    return out


def table(
    table: Path,
    out: Path,
    *,
    rate: float | None = None,
    read: Sequence[str] | None = None,
    layout: Path | None = None,
    pattern: str | None = None,
    config: str | None = None,
    settings: Overrides = None,
    force: bool = False,
) -> Path:
    from emgtk.corpora.table.corpus import prepare_table
    from emgtk.corpora.table.takes import TableSettings
    from emgtk.formats.options import ReadOptions

    cutting = load_settings(TableSettings, "prep", config, settings)
    prepare_table(table, out, cutting, ReadOptions.parse(rate, read), force, layout, pattern)
    return out


CORPORA: dict[str, Callable[..., Path]] = {
    "alterego": alterego,
    "csl-array": csl_array,
    "gaddy": gaddy,
    "kaldi": kaldi,
    "simulated": simulated,
    "simulated-arrays": simulated_arrays,
    "table": table,
    "uka": uka,
}
