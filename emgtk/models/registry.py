"""From the `kind` of a config to its settings, and from the `family` of a manifest to its model.

Modules are imported only when they are needed, so that a GMM never waits for torch.
"""

from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any

from pydantic import BeforeValidator, RootModel, SerializeAsAny

from emgtk.catalogue import SETTING, plugin_entries, plugin_of
from emgtk.errors import InputError, suggest
from emgtk.models.base import Model, ModelKind
from emgtk.settings import Overrides, load_settings
from emgtk.shipped import presets_of

KINDS = {
    "gmm": "gmm:GmmKind",
    "words": "word_hmm:WordHmmKind",
    "letters": "word_hmm:LetterHmmKind",
    "triphones": "triphones:TriphoneKind",
    "phones": "triphones:FlatStartTriphoneKind",
    "window": "window:WindowKind",
    "lda": "classifier:LdaKind",
    "logistic": "classifier:LogisticKind",
    "svm": "classifier:SvmKind",
    "forest": "classifier:ForestKind",
    "network": "network.base:NetworkKind",
    "dual": "dual:DualKind",
    "voice": "voice.model:VoiceKind",
}
# Several kinds may store one family. These names stand in users' model dirs, and never change.
FAMILIES = {
    "gmm": "gmm:GmmModel",
    "triphone-linear": "triphones:TriphoneModel",
    "window": "window:WindowClassifier",
    "classifier": "classifier:Classifier",
    "ctc": "network.ctc:CtcNetwork",
    "hybrid": "network.hybrid:HybridNetwork",
    "triphone-network": "network.triphones:TriphoneNetwork",
    "utterance-network": "network.utterance:UtteranceNetwork",
    "regression": "network.regression:RegressionNetwork",
    "synthesis": "network.speech:SpeechNetwork",
    "dual": "dual:DualModel",
    "voice": "voice.model:VoiceModel",
    "combination": "combination:Combination",
}


def kind_names() -> list[str]:
    return [*KINDS, *_plugin_kinds()]


def _plugin_kinds() -> dict[str, type[ModelKind]]:
    kinds = plugin_entries("KINDS", KINDS, ModelKind)
    for name, kind in kinds.items():
        family = getattr(getattr(kind, "makes", None), "family", None)
        if family is None or (family in FAMILIES and kind.makes is not _ours(FAMILIES[family])):
            plugin = plugin_of("KINDS", name)
            cause = f"its kind '{name}' makes no model with a family name of its own"
            cure = "Set `makes` to the model's class, and give that class a new `family`."
            raise InputError(f"plugin {plugin and plugin.name}", cause, cure)
    return kinds


def _ours(name: str) -> Any:
    return resolve_name(f"emgtk.models.{name}")


def _checked_kind(given: Any) -> Any:
    """From a preset's name or plain settings. Without a `kind`, it is a network or a GMM."""
    if isinstance(given, str):
        given = load_settings(RootModel[dict[str, Any]], "train", given).root
    if not isinstance(given, dict):
        return given
    name = str(given.get("kind", "network" if given.keys() & {"objective", "network"} else "gmm"))
    plugins = _plugin_kinds()
    if name not in KINDS and name not in plugins:
        is_preset = name in presets_of("train")
        cure = (
            f"It is a preset: give --config {name}." if is_preset else suggest(name, kind_names())
        )
        raise ValueError(f"unknown kind '{name}'. {cure}")
    kind: type[ModelKind] = plugins.get(name) or _ours(KINDS[name])
    return kind.variant(given).model_validate(given | {"kind": name})


# For a field of other settings that holds those of any kind.
AnyKind = Annotated[SerializeAsAny[ModelKind], BeforeValidator(_checked_kind)]


def load_kind(config: str | None, overrides: Overrides = None) -> ModelKind:
    return load_settings(RootModel[AnyKind], "train", config, overrides).root


def model_class(folder: Path, fields: Mapping[str, Any]) -> type[Model]:
    """The class of the model that these fields of a manifest describe."""
    family = str(fields.get("family"))
    if family in FAMILIES:
        return _ours(FAMILIES[family])
    for kind in _plugin_kinds().values():
        if kind.makes.family == family:
            return kind.makes
    cause = f"this emgtk knows no models of the family '{family}'"
    raise InputError(folder, cause, f"Upgrade emgtk, or name the plugin that has it in {SETTING}.")


def family_fields(model: Model) -> dict[str, Any]:
    """The fields of a manifest by which `model_class` finds the class again."""
    if model.family in FAMILIES:
        return {"family": model.family}
    # By this name, a manifest is known to need the plugin.
    makers = (name for name, kind in _plugin_kinds().items() if kind.makes is type(model))
    return {"family": model.family, "plugin_kind": next(makers, model.family)}
