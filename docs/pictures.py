"""Draw the pictures of the report again, from the synthetic example: `python docs/pictures.py`.

It needs the `test` extra, and Chromium on the path or named in `CHROMIUM`.
"""

import os
import shutil
from io import BytesIO
from pathlib import Path

from PIL import Image, ImageOps
from playwright.sync_api import sync_playwright

import service
from app.report import render_report
from service.example import EXAMPLE_SPEC, example_path

# Each picture is the section of the report that has this heading, or a part of that section.
PICTURES = {
    "rule": ("The rule", ":scope"),
    "effects": ("Who benefits", ".panels"),
    "value": ("The rule against each single arm", ":scope"),
}


def main() -> None:
    report = render_report(service.fit(example_path("large"), EXAMPLE_SPEC))
    with sync_playwright() as playwright:
        chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.set_content(report)
        for name, (text, part) in PICTURES.items():
            heading = page.get_by_role("heading", name=text, exact=True)
            shot = page.locator("section", has=heading).locator(part).screenshot()
            picture = ImageOps.expand(Image.open(BytesIO(shot)), 16, "white")
            file = Path(__file__).with_name("images") / f"report-{name}.png"
            picture.convert("RGB").quantize(128).save(file, optimize=True)


if __name__ == "__main__":
    main()
