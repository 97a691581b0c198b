"""Put what the product makes into the docs: the map of results, and two pictures."""

import re
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import popemu

DOCS = Path(__file__).parent.parent


def write_map() -> None:
    """Derive the map of results, and put it into models.md."""
    page, derived = DOCS / "models.md", popemu.derive_map()
    between = re.compile(r"(?<=<!-- map -->\n).*(?=<!-- /map -->)", re.DOTALL)
    page.write_text(between.sub(lambda _: f"\n{derived}\n\n", page.read_text()))


def take_picture() -> None:
    """Photograph the diagram of the first run's report."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        popemu.run("pairing-i1", out=folder, report=True)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1240, "height": 1200})
        page.goto(Path(folder, "report.html").as_uri())
        top, bottom = (page.locator(part).bounding_box() for part in ("#symbols", ".diagram"))
        assert top and bottom
        height = bottom["y"] + bottom["height"] - top["y"]
        area = {
            "x": top["x"] - 8,
            "y": top["y"] - 8,
            "width": top["width"] + 16,
            "height": height + 16,
        }
        page.screenshot(path=DOCS / "pictures" / "diagram.png", clip=area)


def draw_study() -> None:
    """Draw the figure of bare.md's sweep."""
    rates = {"adversary.rate": [0, 0.05, 0.1, 0.2, 0.4, 0.8]}
    axes = popemu.sweep("exact-majority-bare", rates, seeds=200).plot()
    axes.figure.savefig(DOCS / "pictures" / "bare-majority.png", dpi=120)


if __name__ == "__main__":
    write_map()
    take_picture()
    draw_study()
