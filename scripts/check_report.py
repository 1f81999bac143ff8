#!/usr/bin/env python3
"""Opens a report in Chromium, at a desk's width and at a phone's. It needs `chromium` on the PATH.

Usage: check_report.py SNR
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from checks import ROOT, require, run
from playwright.sync_api import Browser, Page, sync_playwright

MARKUP = "<img src=x onerror=alert(1)></svg><script>alert(2)</script>"
SPEC = f"""
title = {json.dumps(MARKUP)}
max_iterations = 4
samples = 4
seeds = 3
mu_max = [1, 3, 10]

[[sweep]]
formulation = "hk"
method = ["snr", "da"]
sigma = [1, 2, 3, 4, 5]
instances = {{ cities = [15, 30], count = 3 }}
trace = true

[[sweep]]
formulation = "command"
command = ["sh", "-c", "exec cat", "{{word}}"]
vars = {{ word = [{json.dumps(MARKUP)}, "plain"] }}

[[reference]]
label = {json.dumps(MARKUP)}
metric = "f_best"
value = -3
where = {{ word = "plain", mu_max = 1 }}
"""


def check_figures(page: Page, folder: Path) -> None:
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    figures = page.locator("figure").all()
    require(len(figures) > 10, "figures are missing")
    for figure in figures:
        link = figure.locator("a").get_attribute("href") or ""
        require((folder / link).is_file(), f"no file {link}")
        marks = figure.locator(".mark")
        if "tour-" in link:
            continue
        require(figure.locator(".tip:visible").count() == 0, f"{link} shows a tooltip unasked")
        marks.last.locator("rect").first.hover()
        shown = figure.locator(".tip:visible").all_text_contents()
        require(len(shown) == 1 and any(c.isdigit() for c in shown[0]), f"{link} shows {shown}")


def check_page(browser: Browser, index: Path, width: int) -> None:
    page = browser.new_page(viewport={"width": width, "height": 900})
    faults: list[str] = []
    requests: list[str] = []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("request", lambda request: requests.append(request.url))
    report = index.parent / "s/report.html"
    page.goto(index.as_uri())
    page.get_by_role("link", name=MARKUP).click()
    page.wait_for_url(report.as_uri())
    require(page.inner_text("h1") == MARKUP, "the title is not shown as it was written")
    require(page.locator("script, img").count() == 0, "the user's text became markup")
    require("hk" in page.inner_text("h1 + p"), "the answer does not come first")
    check_figures(page, report.parent)
    overflow = page.evaluate("document.documentElement.scrollWidth - innerWidth")
    require(overflow <= 0, f"the page is {overflow} pixels too wide for {width}")
    require(requests == [index.as_uri(), report.as_uri()], f"the pages asked for {requests}")
    require(not faults, f"the browser reported {faults}")


def check_first_screen(browser: Browser, report: Path) -> None:
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.goto(report.as_uri())
    figure = page.locator("figure svg").first.bounding_box()
    require(figure is not None and figure["y"] + figure["height"] <= 800, f"{report}: {figure}")
    height = page.evaluate("document.documentElement.scrollHeight")
    require(height <= 3000, f"{report} is {height} pixels long")


def main() -> None:
    snr = Path(sys.argv[1]).resolve()
    chromium = shutil.which("chromium")
    require(chromium is not None, "there is no chromium on the PATH")
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        scratch = Path(name)
        (scratch / "s.toml").write_text(SPEC)
        (scratch / "t.toml").write_text("formulation = 'sphere'\nmu_max = 1")
        run([snr, "run", "s.toml", "t.toml", "--out", "out"], scratch)
        examples = [ROOT / "sweeps/quick.toml", ROOT / "sweeps/examples/methods.toml"]
        run([snr, "run", *examples, "--out", "examples"], scratch)
        # Chromium looks up hosts of its own at each start.
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        for width in (1280, 360):
            check_page(browser, scratch / "out/index.html", width)
        for example in examples:
            check_first_screen(browser, scratch / "examples" / example.stem / "report.html")
    print("the report holds")


if __name__ == "__main__":
    main()
