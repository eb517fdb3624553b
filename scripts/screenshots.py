"""Remakes the manual's screenshots from the simulated example: `python -m scripts.screenshots`."""

import io
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from tests.browser import Tab, launch
from tests.stack import Server

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as directory, Server(directory) as server, sync_playwright() as playwright:
        window = launch(playwright).new_context(viewport={"width": 1440, "height": 1000}, device_scale_factor=1.25)
        tab = Tab(window, server.link)
        tab.click("Try the example")
        save(tab, "variance")
        tab.step("Model")
        tab.pick("Variance predictors", "district", "lead")
        tab.click("Run")
        tab.step("Effects")
        save(tab, "effects")


def save(tab: Tab, name: str) -> None:
    tab.settled()
    tab.page.mouse.move(0, 0)
    # A palette makes the file a third of the size, and a flat page hardly shows it.
    image = Image.open(io.BytesIO(tab.page.screenshot())).convert("RGB")
    image.quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE).save(IMAGES / f"{name}.png", optimize=True)
    print(IMAGES / f"{name}.png")


if __name__ == "__main__":
    main()
