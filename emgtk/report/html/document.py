"""The whole report: its sections, their shares of the file, and the page around them."""

import base64
import hashlib
from pathlib import Path

from markdown_it import MarkdownIt
from markupsafe import Markup

import emgtk
from emgtk.errors import InputError, require_folder
from emgtk.report.html.channels import show_channels
from emgtk.report.html.curves import show_curves
from emgtk.report.html.errors import show_errors
from emgtk.report.html.inventory import Inventory
from emgtk.report.html.origins import recipe_call, show_origins
from emgtk.report.html.pictures import show_pictures
from emgtk.report.html.scored import find_scores, headlines, recipe_of, with_utterances
from emgtk.report.html.section import TEMPLATES, Section, encoded, render, without_paths
from emgtk.report.html.sounds import show_sounds
from emgtk.report.html.sweeps import show_sweeps
from emgtk.report.html.takes import show_takes
from emgtk.report.html.totals import show_findings, show_headlines, show_totals, verdict_of
from emgtk.report.page import EXPLANATIONS, environment
from emgtk.report.recipe import Recipe

_KB = 1000
_MOST_VERSIONS = 8


def _sections() -> dict[str, Section]:
    """In the page's order. Their rooms add up to 9.6 MB, which leaves enough for the page."""
    sections = (
        Section("headline", "", 50 * _KB),
        Section("results", "Results", 700 * _KB),
        Section("errors", "Errors", 2200 * _KB, chooser="Scores", parameter="of"),
        Section(
            "speech",
            "Speech",
            1400 * _KB,
            "Synthesised speech, beside what it should match. All has one peak level.",
        ),
        Section("signals", "Signals", 2200 * _KB, chooser="Scores", parameter="of"),
        Section("channels", "Channels", 400 * _KB, chooser="Data dir", parameter="data"),
        Section(
            "training",
            "Training",
            500 * _KB,
            "Learning curves of the networks. Where epochs were chosen, large dots mark them.",
        ),
        Section("sweeps", "Sweeps", 250 * _KB, chooser="Grid", parameter="grid"),
        Section("figures", "Figures", 900 * _KB, "The pictures that the run drew."),
        Section("origins", "Commands", 1000 * _KB),
    )
    return {section.key: section for section in sections}


def make_report(work: Path, state: str) -> tuple[bytes, list[Path]]:
    """The page, and the archives and pictures that it is made from."""
    cure = "Give the work dir of a recipe, or a folder that emgtk's stages have written into."
    require_folder(work, cure)
    sections = _sections()
    top = sections["headline"]
    inventory = Inventory(work, top)
    if not inventory.entries:
        raise InputError(work, "there is no readable archive in it", cure)
    recipe = recipe_of(work, top)
    scores = find_scores(inventory, recipe, sections["results"])
    first, with_errors = headlines(scores, recipe), with_utterances(scores)
    leading = list(dict.fromkeys(with_errors[card.scored] for card in first))
    ranked = list(dict.fromkeys([*leading, *scores]))
    important = {entry for one in leading for entry in (one.entry, *one.entry.ancestors())}
    # Only a note that holds for every figure is explained at the top. Others stay with their rows.
    entries = [scored.entry for scored in scores] or inventory.of_kind("data")
    general = [n for n in EXPLANATIONS if entries and all(n in entry.notes for entry in entries)]

    detailed = show_errors(sections["errors"], ranked)
    links = {scored: one.entry.name for scored, one in with_errors.items() if one in detailed}
    show_headlines(top, first, links, general)
    show_totals(sections["results"], scores, first, links, general)
    show_findings(sections["results"], inventory)
    show_sounds(sections["speech"], inventory, ranked)
    show_takes(sections["signals"], inventory, detailed)
    show_channels(sections["channels"], inventory)
    show_curves(sections["training"], inventory, important)
    show_sweeps(sections["sweeps"], inventory, important)
    show_pictures(sections["figures"], inventory)
    commands = show_origins(sections["origins"], inventory, important)

    experiments = [row.experiment for scored in scores for row in scored.totals]
    published = any(row.published is not None for scored in scores for row in scored.rows)
    makers = sorted(
        {(e.made_by["version"], e.made_by["source"]) for e in inventory.entries.values()}
    )
    script = (TEMPLATES / "report.js").read_text("utf-8")
    page = render(
        "page",
        title=_title(work, recipe),
        call=recipe_call(inventory),
        commands=commands,
        verdict=verdict_of(inventory, top),
        failed_check=without_paths(recipe.failed_check[:1000]),
        method=_from_markdown(recipe.method_for(experiments)[:10_000]),
        source=_from_markdown(recipe.source[:2000] if published else ""),
        general=general,
        top=top,
        # A report with faults is made anew, so that they are named again.
        state="" if any(section.faults for section in sections.values()) else state,
        sections=[s for s in sections.values() if s.title and (s.parts or s.notes)],
        makers=makers[:_MOST_VERSIONS],
        more_makers=len(makers[_MOST_VERSIONS:]),
        environment=environment([emgtk.__version__]),
        style=Markup((TEMPLATES / "report.css").read_text("utf-8")),
        script=Markup(script),
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return encoded(page), [entry.path for entry in inventory.entries.values()] + inventory.pictures


def _title(work: Path, recipe: Recipe) -> str:
    """Failing the recipe's, the folder's name, unless that is a user's."""
    if recipe.title != Recipe().title or work.resolve() == Path.home().resolve():
        return recipe.title[:300]
    return work.resolve().name


def _from_markdown(text: str) -> Markup:
    """HTML in it stays text, and it can fetch no image."""
    return Markup(MarkdownIt("js-default").disable("image").render(text))
