"""`results`: from a work dir's scores to its tables, page and pictures, and their check."""

import logging
import shlex
from collections.abc import Sequence
from pathlib import Path

from emgtk.archive.manifest import read_manifest
from emgtk.archive.output import replace_text
from emgtk.errors import InputError, format_list
from emgtk.journal import journal_folder
from emgtk.report.check import advice_on_tolerances, check_results
from emgtk.report.kept import draw_kept, kept_table
from emgtk.report.ownership import discard_picture, not_ours, require_ours, text_digest
from emgtk.report.page import format_page, format_totals
from emgtk.report.recipe import RECIPE_COPY, GatheredRecipe, Recipe, read_gathered, read_recipe
from emgtk.report.results import format_tables, read_rows, score_archives
from emgtk.report.tabulation import Style
from emgtk.runs.products import Run, run_around
from emgtk.settings import format_yaml

log = logging.getLogger(__name__)


def gather_results(
    work: Path,
    recipe_dir: Path | None,
    *,
    check: bool,
    partial: bool,
    save: bool,
    style: Style = "text",
) -> None:
    """Write the results into `work`. `check` and `save` need `recipe_dir`."""
    recipe = read_recipe(recipe_dir) if recipe_dir else Recipe()
    run = run_around(work)
    if run and (check or save) and recipe_dir:
        run = run.verified(recipe_dir)
    archives, left_out = score_archives(work, run)
    if left_out:
        log.info("left out, since the recipe does not make them: %s", format_list(left_out))
    if run:
        run.require_no_leftover_inputs()
    rows, _ = read_rows(archives, recipe, work)
    sources = list(archives.values())
    if run:
        recipe = recipe.model_copy(update={"command": _command(run, sources)})
    versions = {read_manifest(folder)["made_by"]["version"] for folder in sources}
    kept = {name: archives[name] for name in recipe.kept if name in archives}
    tables = format_tables(rows)
    page = format_page(rows, recipe, versions, kept_table(kept) if kept else None)
    texts = tables | {"RESULTS.md": page}
    confusions = {
        name: work / "confusions" / f"{name.replace('/', '_')}.png" for name in recipe.confusions
    }
    committed = {}
    if recipe_dir and save:
        committed = {recipe_dir / "expected" / name: text for name, text in tables.items()}
        committed[recipe_dir / "RESULTS.md"] = page
    pictures = [path for name, path in confusions.items() if name in archives]
    _require_free(work, list(texts), [*pictures, *[work / "kept.png"] * bool(kept), *committed])

    print(format_totals(rows, style), end="", flush=True)
    failure = None
    if recipe_dir and check:
        saving = shlex.join(["emgtk", "results", str(work), "--recipe", str(recipe_dir), "--save"])
        renew = f"run the whole recipe, and then: {saving}" if partial else f"run: {saving}"
        try:
            check_results(rows, recipe, recipe_dir, partial, renew)
        except InputError as error:
            failure = error  # raised once the results are written
    gathered = GatheredRecipe(
        **dict(recipe),
        files={name: text_digest(text) for name, text in texts.items()},
        failed_check=failure.cause if failure else "",
    )
    texts[RECIPE_COPY] = format_yaml(gathered.model_dump(mode="json", exclude_defaults=True))
    for path, text in ({work / name: text for name, text in texts.items()} | committed).items():
        replace_text(path, text, sources)
    _draw(work, archives, confusions, kept)
    if committed and recipe_dir:
        log.info("saved as the committed results of %s", recipe_dir)
        if advice := advice_on_tolerances(rows, recipe):
            log.warning("%s: --check needs tolerances. %s", recipe_dir / "results.yaml", advice)
    if failure:
        if journal := journal_folder():
            (journal / "check-failed").touch()
        raise failure


def _command(run: Run, archives: Sequence[Path]) -> str:
    """The recipe's command line, if that alone makes these scores."""
    if not all(map(run.makes, archives)):
        return ""
    try:
        run.verified(None)
    except InputError as error:
        log.warning("%s", error)
        return ""
    return run.command


def _require_free(work: Path, texts: Sequence[str], others: Sequence[Path]) -> None:
    """Before anything is written."""
    if (work / RECIPE_COPY).is_file():
        digests = read_gathered(work).files
        for name in texts:
            require_ours(work / name, digests)
    elif taken := next((work / name for name in texts if (work / name).exists()), None):
        raise not_ours(taken)
    for path in others:
        require_ours(path)


def _draw(
    work: Path, archives: dict[str, Path], confusions: dict[str, Path], kept: dict[str, Path]
) -> None:
    for name, picture in confusions.items():
        if name in archives:
            from emgtk.report.confusions import draw_confusions

            draw_confusions(archives[name], ", ".join(name.split("/")[:2]), picture)
        else:
            discard_picture(picture)
    if kept:
        draw_kept(kept, work / "kept.png")
    else:
        discard_picture(work / "kept.png")
