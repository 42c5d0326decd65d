"""`emgtk results`: a run's scores as tables, and their check against committed ones."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from emgtk.cli.options import new_app

log = logging.getLogger(__name__)
app = new_app()


@app.command()
def results(
    work: Annotated[
        Path, typer.Argument(metavar="WORK", help="A folder with scores/SYSTEM/CONDITION.")
    ],
    recipe_dir: Annotated[
        Path | None,
        typer.Option("--recipe", metavar="DIR", help="The recipe, with its results.yaml."),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Fail unless the run matches the committed results.")
    ] = False,
    partial: Annotated[
        bool,
        typer.Option("--partial", help="With --check: compare only the run's sessions or folds."),
    ] = False,
    save: Annotated[
        bool, typer.Option("--save", help="Make this run the recipe's committed results.")
    ] = False,
) -> None:
    """Gather a run's scores into tables, and check them.

    It writes results.tsv, details.tsv and RESULTS.md into WORK.

    \b
    Example:
      emgtk results work --recipe egs/emg_uka --check
    """
    from emgtk.archive.manifest import read_manifest
    from emgtk.archive.output import replace_text
    from emgtk.report.check import check_results
    from emgtk.report.kept import draw_kept, kept_table
    from emgtk.report.page import format_page, format_totals
    from emgtk.report.recipe import RECIPE_COPY, Recipe, read_recipe
    from emgtk.report.results import collect, format_tables, score_archives
    from emgtk.settings import format_yaml

    if (check or save) and recipe_dir is None:
        raise typer.BadParameter("--check and --save need --recipe DIR.")
    if check and save:
        raise typer.BadParameter("use --check or --save, not both.")
    if partial and not check:
        raise typer.BadParameter("--partial goes with --check.")
    recipe = read_recipe(recipe_dir) if recipe_dir else Recipe()
    rows = collect(work, recipe)
    versions = {read_manifest(each)["made_by"]["version"] for each in score_archives(work)}
    kept = {name: path for name in recipe.kept if (path := work / "scores" / name).is_dir()}
    tables = format_tables(rows)
    page = format_page(rows, recipe, versions, kept_table(kept) if kept else None)
    copy = format_yaml(recipe.model_dump(mode="json", exclude_defaults=True))
    for name, text in (tables | {"RESULTS.md": page, RECIPE_COPY: copy}).items():
        replace_text(work / name, text)
    for name in recipe.confusions:
        if (scores := work / "scores" / name).is_dir():
            from emgtk.report.confusions import draw_confusions

            picture = work / "confusions" / f"{name.replace('/', '_')}.png"
            draw_confusions(scores, ", ".join(name.split("/")[:2]), picture)
    if kept:
        draw_kept(kept, work / "kept.png")
    print(format_totals(rows), end="", flush=True)
    if recipe_dir and save:
        for name, text in tables.items():
            replace_text(recipe_dir / "expected" / name, text)
        replace_text(recipe_dir / "RESULTS.md", page)
        log.info("saved as the committed results of %s", recipe_dir)
    if recipe_dir and check:
        compared = check_results(rows, recipe, recipe_dir, partial)
        log.info("check passed; rows within their tolerances: %d", compared)
