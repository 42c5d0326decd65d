"""usage: screenshot.py work/demo/report.html docs/pictures/report.png

Makes the manual's picture of a report: its top in the light theme, and a take in the dark one.
"""

import io
import os
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

_WIDTH, _HEIGHT, _GAP = 900, 800, 12

if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    picture = Image.new("RGB", (2 * _WIDTH + _GAP, _HEIGHT), "white")
    with sync_playwright() as playwright:
        program = os.environ.get("EMGTK_TEST_BROWSER") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=program)
        for column, (place, theme) in enumerate([("", "light"), ("#signals", "dark")]):
            size = {"width": _WIDTH, "height": _HEIGHT}
            page = browser.new_page(viewport=size, color_scheme=theme)
            page.goto(Path(sys.argv[1]).resolve().as_uri() + place)
            picture.paste(Image.open(io.BytesIO(page.screenshot())), (column * (_WIDTH + _GAP), 0))
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(sys.argv[2], optimize=True)
