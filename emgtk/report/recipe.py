"""A recipe's `results.yaml`: its description, published figures and tolerances."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, model_validator

from emgtk.settings import Settings, check_settings, read_yaml

# `results` leaves the recipe's description in the work dir under this name, for `report`.
RECIPE_COPY = "results-recipe.yaml"
_RowPattern = Annotated[str, Field(pattern=r"^[^/]+/[^/]+/[^/]+$")]
_ScoresPath = Annotated[str, Field(pattern=r"^\w[\w.-]*(/\w[\w.-]*)+$")]


class Published(Settings):
    """A published total, with the figure of each session that it was computed from."""

    system: str
    """The system that it stands beside."""
    condition: str
    """The test condition."""
    metric: str
    """Such as `wer`."""
    value: float
    """The published total."""
    sessions: dict[str, float] = {}  # noqa: RUF012 (pydantic copies defaults)
    """Each session's figure. With these, the total is shown only if the run has exactly those
    sessions.
    """


class Tolerance(Settings):
    """How far a row may move from its committed value. The smallest limit that is given holds."""

    total: NonNegativeFloat | None = None
    """The limit in `results.tsv`, in the metric's unit. Metrics that count no errors need this and
    `detail`.
    """
    detail: NonNegativeFloat | None = None
    """The limit in `details.tsv`, likewise."""
    sqrt_errors: NonNegativeFloat | None = None
    """A row of n errors may move by this many times √(n + 1) errors. A total also keeps within
    three quarters of its error, so it cannot double.
    """

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.sqrt_errors is None and None in (self.total, self.detail):
            raise ValueError("give sqrt_errors, or both total and detail.")
        return self


class Recipe(Settings):
    title: str = "Results"
    """The heading of `RESULTS.md` and of the report."""
    command: str = ""
    """The command line to show, for scores that were made without a recipe."""
    method: str = ""
    """A few sentences of Markdown."""
    legend: dict[_RowPattern, str] = {}  # noqa: RUF012
    """Markdown on the rows that match `SYSTEM/CONDITION/METRIC`, where `*` stands for any text.
    It follows `method` in runs that have such a row."""
    source: str = ""
    """Where the published figures come from. `published` needs it."""
    headline: tuple[_RowPattern, ...] = ()
    """Up to six figures that the report opens with, as `SYSTEM/CONDITION/METRIC`. `*` stands for
    any text.
    """
    confusions: tuple[_ScoresPath, ...] = ()
    """Score archives to draw confusion matrices of, by their paths under `WORK/scores`."""
    kept: tuple[_ScoresPath, ...] = ()
    """Likewise, those whose errors are drawn against the share of words kept."""
    published: tuple[Published, ...] = ()
    """Figures to show beside the run's. None is shown beside simulated data."""
    tolerances: dict[str, Tolerance] = {}  # noqa: RUF012
    """The limits of `--check`, by `METRIC` or by `SYSTEM/CONDITION/METRIC`, which goes first. `*`
    stands for any text, and the first match counts.
    """

    def method_for(self, experiments: Iterable[Sequence[str]]) -> str:
        """Markdown on the method, and on those systems, conditions and metrics that a run has."""
        names = {"/".join(experiment) for experiment in experiments}
        items = [
            "- " + " ".join(text.split())
            for pattern, text in self.legend.items()
            if any(fnmatchcase(name, pattern) for name in names)
        ]
        return "\n\n".join([self.method.strip(), "\n".join(items)]).strip()

    def tolerance_key(self, system: str, condition: str, metric: str) -> str | None:
        """The entry of `tolerances` that holds for these figures."""
        for key in sorted(self.tolerances, key=lambda key: "/" not in key):
            if fnmatchcase(f"{system}/{condition}/{metric}" if "/" in key else metric, key):
                return key
        return None

    @model_validator(mode="after")
    def _check_published(self) -> Self:
        keys = [f"{figure.system} {figure.condition} {figure.metric}" for figure in self.published]
        for key in keys:
            if keys.count(key) > 1:
                raise ValueError(f"'{key}' is published twice. Keep one entry.")
        if keys and not self.source:
            raise ValueError("the published figures have no source. Cite it under 'source'.")
        return self


class GatheredRecipe(Recipe):
    """The description as of the last `results`, with what that wrote and found."""

    files: dict[str, str] = {}  # noqa: RUF012 (digests, by name)
    failed_check: str = ""


def read_recipe(folder: Path) -> Recipe:
    path = folder / "results.yaml"
    return check_settings(Recipe, read_yaml(path) or {}, path)


def read_gathered(work: Path) -> GatheredRecipe:
    return check_settings(GatheredRecipe, read_yaml(work / RECIPE_COPY) or {}, work / RECIPE_COPY)
