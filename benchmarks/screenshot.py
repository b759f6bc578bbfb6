"""Solves Chicago Sketch and photographs its report, for the README.

python benchmarks/screenshot.py NETWORKS

It needs playwright, matplotlib (for Pillow) and Chromium on PATH.
"""

import argparse
import io
import shutil
import tempfile
from pathlib import Path

from common import IMAGES, read_public
from PIL import Image
from playwright.sync_api import sync_playwright

import purc_ext

PICTURE = IMAGES / "chicago-sketch.png"
WIDTH, HEIGHT = 1200, 840  # of the window


def photograph(report: Path, chromium: str) -> bytes:
    """The top of the page, zoomed in on the city."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": WIDTH, "height": HEIGHT}, device_scale_factor=1.5
        )
        page.goto(report.as_uri())
        box = page.locator("#links").bounding_box()
        page.mouse.move(box["x"] + 0.64 * box["width"], box["y"] + 0.43 * box["height"])
        page.mouse.wheel(0, -460)
        page.wait_for_function("picture.view.scale > 2 * view.fitted")
        page.mouse.move(0, 0)
        bottom = box["y"] + box["height"] + 13
        return page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=Path, help="the folder that holds chicago-sketch/")
    parser.add_argument("--out", type=Path, default=PICTURE)
    args = parser.parse_args()
    chromium = shutil.which("chromium") or parser.error("chromium is not on PATH")
    result = purc_ext.assign(*read_public(args.networks / "chicago-sketch"))
    with tempfile.TemporaryDirectory() as scratch:
        report = Path(scratch, "report.html")
        purc_ext.write_report(result, report, title="Chicago Sketch")
        picture = Image.open(io.BytesIO(photograph(report, chromium))).convert("RGB")
    args.out.parent.mkdir(parents=True, exist_ok=True)
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(args.out, optimize=True)
    print(f"wrote {args.out}, {args.out.stat().st_size / 1000:.0f} KB")


if __name__ == "__main__":
    main()
