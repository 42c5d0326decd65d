"""The report in headless Chromium and Firefox, with no network."""

import io
import os
import shlex
import shutil

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import Error, expect, sync_playwright
from report.pages import FILE, RECIPE, SCRIPT, SENTENCES, SPEAKER

from emgtk.cli.main import run

TYPED = "#errors [data-name='scores/typed/all']"
ROWS = f"{TYPED} .utterances tbody tr"
# The variable with its path, and the names that it goes by.
BROWSERS = {
    "chromium": ("EMGTK_TEST_BROWSER", "chromium", "chromium-browser", "google-chrome"),
    "firefox": ("EMGTK_TEST_FIREFOX", "firefox-esr", "firefox"),
}
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module", params=BROWSERS)
def browser(request):
    variable, *names = BROWSERS[request.param]
    required = os.environ.get(variable)
    if not (program := required or next(filter(None, map(shutil.which, names)), None)):
        pytest.skip(f"needs {request.param}: install it, or set {variable} to its path")
    # This channel drives an ordinary Firefox, and not only Playwright's own build.
    channel = "moz-firefox" if request.param == "firefox" else None
    with sync_playwright() as playwright:
        try:
            started = playwright[request.param].launch(executable_path=program, channel=channel)
        except Error:
            if required:
                raise
            pytest.skip(f"{program} does not start")
        yield started
        started.close()


@pytest.fixture(scope="module")
def report(marked_up, tmp_path_factory):
    """Alone in its folder, so that it can lean on no other file."""
    path = tmp_path_factory.mktemp("alone") / "report.html"
    assert run(["report", str(marked_up), str(path)]) == 0
    return path


@pytest.fixture
def page(browser, report):
    """Fails the test on any request, dialog, script error or complaint of the browser."""
    page, events = browser.new_page(offline=True, color_scheme="light"), []
    own = ("data:", report.as_uri())
    page.on("request", lambda each: each.url.startswith(own) or events.append(each.url))
    page.on("dialog", lambda each: (events.append(each.message), each.dismiss()))
    page.on("pageerror", lambda error: events.append(error))
    page.on("console", lambda each: each.type != "error" or events.append(each.text))
    page.goto(report.as_uri())
    yield page
    page.close()
    assert not events


def takes_shown(page):
    keys = page.locator(f"{ROWS} td:first-child").all_text_contents()
    return [int(key.removeprefix(FILE)) for key in keys]


def brightness(element):
    return np.median(Image.open(io.BytesIO(element.screenshot())).convert("L")) / 255


def test_markup_stays_text_and_errors_are_marked(page):
    assert page.title() == RECIPE["title"] == page.text_content("h1")
    assert page.locator(".prose strong").all_text_contents() == ["Bold"]
    assert "<blink>" in page.text_content(".prose") and not page.locator(".prose img").count()
    assert takes_shown(page) == [4, 1, 2, 5, 0, 3]  # the most errors first
    page.locator(TYPED).get_by_role("button", name="Utterance", exact=True).click()
    assert takes_shown(page) == [0, 1, 2, 3, 4, 5]
    assert page.text_content(f"{ROWS} td:nth-child(2)") == SPEAKER
    sides = (page.locator(f"{ROWS} .{side}").all_text_contents() for side in ("said", "heard"))
    assert [(said.strip(), heard) for said, heard in zip(*sides, strict=True)] == SENTENCES
    marks = {
        tag: page.locator(f"{ROWS} {tag}").all_text_contents() for tag in ("mark", "ins", "del")
    }
    assert marks == {
        "mark": [SCRIPT, "home", "here", "home"],
        "ins": ["twice"],
        "del": ["stop it now"],
    }
    page.locator("#results summary", has_text="after time warping").click()
    for name in ("classifier", "voice"):
        page.locator("#results").get_by_role("link", name=name).first.click()
        expect(page.locator("#errors .utterances tbody tr:visible").last).to_contain_text(
            "stop here"
        )
        assert page.locator("#errors option:checked").text_content().startswith(name)
    assert not page.locator("blink, [href^=javascript]").count()


def test_sorting_and_searching(page):
    rate = page.locator(TYPED).get_by_role("button", name="WER")
    rate.click()
    # 100 comes before 50 as a number only.
    assert takes_shown(page) == [4, 2, 5, 1, 0, 3]
    rate.click()
    assert takes_shown(page) == [0, 3, 1, 2, 5, 4]
    queries = {"HOME": [1, 5], "home bo": [5], "前进": [3, 2], "</script>": [0, 1], ".*": []}
    for query, found in queries.items():
        page.fill(f"{TYPED} input", query)
        assert takes_shown(page) == found, query
    page.fill("#find-command", "synth-mean")
    expect(page.locator("#origins summary:visible")).to_have_text(["model voice"])


def test_the_chosen_system_survives_back_reload_and_a_copied_link(page):
    def expect_errors_of(system, figure):
        title = page.locator("#errors .card:visible h3").first
        expect(title).to_contain_text(f"{system} · all")
        expect(page.locator("#errors .facts:visible")).to_contain_text(figure)
        expect(page.locator("#errors .facts:visible")).to_contain_text("95% interval")
        expect(title).to_be_in_viewport()
        bar = page.locator("nav").bounding_box()
        assert title.bounding_box()["y"] >= bar["y"] + bar["height"]

    page.locator("a.headline", has_text="classifier").click()
    expect_errors_of("classifier", "WER")
    page.reload()
    expect_errors_of("classifier", "WER")
    link = page.url
    page.locator("#errors .card:visible").get_by_role("link", name="commands").click()
    page.locator("#results").get_by_role("link", name="typed").press("Enter")
    expect_errors_of("typed", "40.0")
    for _ in range(2):
        page.evaluate("history.back()")
        page.wait_for_timeout(100)
    expect_errors_of("classifier", "WER")
    page.goto("about:blank")
    page.goto(link)
    expect_errors_of("classifier", "WER")


def test_signals_and_commands_follow_the_chosen_scores(page):
    worst = page.locator("#signals .take:visible").first
    expect(worst).to_contain_text("worst take of typed")
    expect(worst).to_contain_text(f"{FILE}4")
    page.select_option("#errors select", "scores/voice/all")
    page.locator("nav").get_by_role("link", name="Signals").click()
    expect(worst).to_contain_text("worst take of voice")
    expect(worst.locator("img")).to_be_in_viewport()

    page.locator("#errors .card:visible").get_by_role("link", name="commands").click()
    expect(page.locator("#commands")).to_be_in_viewport()
    variable, *lines = page.text_content("#commands pre").splitlines()
    assert variable.startswith("WORK=.")
    made = [shlex.split(line)[-1].removeprefix("$WORK/") for line in lines]
    assert made == ["data", "feats", "targets", "voice", "speech", "scores/voice/all"]


def test_themes_sounds_and_a_narrow_screen(browser, page):
    page.set_viewport_size({"width": 360, "height": 600})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.evaluate("[...document.images].every(each => each.naturalWidth > 0)")
    page.eval_on_selector("audio", "each => each.play().then(() => each.pause())")
    assert page.eval_on_selector("audio", "each => each.duration") > 0.5
    text, picture = page.locator(".prose"), page.locator("#signals .scroll").first
    assert brightness(text) > 0.9 and brightness(picture) > 0.9
    page.click("#theme")
    assert brightness(text) < 0.2 and brightness(picture) < 0.2
    # Playwright cannot change the system's theme in an ordinary Firefox.
    if browser.browser_type.name == "chromium":
        page.reload()
        expect(page.locator("#theme")).to_have_attribute("aria-pressed", "false")
        page.emulate_media(color_scheme="dark")
        expect(page.locator("#theme")).to_have_attribute("aria-pressed", "true")
