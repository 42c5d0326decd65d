"""The files that come with the toolkit: presets, recipes, their shell library and the manual."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel carries them inside the package; a checkout keeps them beside it.
IS_CHECKOUT = not (_PACKAGE / "conf").is_dir()
SHIPPED = _PACKAGE.parent if IS_CHECKOUT else _PACKAGE


def presets_of(stage: str) -> dict[str, Path]:
    return {path.stem: path for path in (SHIPPED / "conf" / stage).glob("*.yaml")}


def recipes() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted(SHIPPED.glob("egs/*/run.sh"))}
