#!/usr/bin/env python3
"""Checks the docs against a binary: their specs plan, their Python runs, their names are complete.

Usage: check_docs.py SNR [--write]

--write rewrites what is generated from the binary, where it is otherwise only compared.
"""

import json
import os
import re
import shlex
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

import jsonschema
import pandas as pd
import polars as pl
from checks import ROOT, require, run

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language: str) -> list[str]:
    fence = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    # The examples of this page need the wheel, and run with its tests.
    pages = [page for page in PAGES if page.name != "python.md"]
    found = [block for page in pages for block in fence.findall(page.read_text())]
    require(bool(found), f"the docs have no {language} block")
    return found


def check_generated(path: Path, text: str) -> None:
    if "--write" in sys.argv:
        path.write_text(text)
    require(path.read_text() == text, f"{path.name} is stale: run this with --write")


def check_commands(snr: Path, scratch: Path) -> None:
    overview = run([snr, "--help"], scratch)
    listing = overview.split("Commands:\n")[1].split("\n\n")[0]
    page = f"# Commands\n\nThis is what `snr --help` and `snr COMMAND --help` print.\n\n```\n{overview}```\n"
    for name in re.findall(r"^  (?!help)(\S+)", listing, re.MULTILINE):
        page += f"\n## `snr {name}`\n\n```\n{run([snr, name, '--help'], scratch)}```\n"
    check_generated(ROOT / "docs/commands.md", re.sub(" +\n", "\n", page))


def check_examples(snr: Path, scratch: Path) -> None:
    """One of each kind of program."""
    for name, verdict in [
        ("queue", "the best setting is batch = 2, order = --shortest-first"),
        ("own-optimiser", "snr from compass"),
        ("point-arguments", "cma-es is better than uniform"),
    ]:
        output = run([snr, "run", ROOT / f"sweeps/examples/{name}.toml"], scratch)
        require(verdict in " ".join(output.split()), f"{name}.toml prints {output}")


def check_specs(snr: Path, scratch: Path) -> None:
    schema = json.loads(run([snr, "schema"], scratch))
    check_generated(ROOT / "sweeps/spec.schema.json", run([snr, "schema"], scratch))
    (scratch / "objective.py").touch()
    shutil.copytree(ROOT / "sweeps/examples/cnf", scratch / "cnf")
    shutil.copy(ROOT / "sweeps/examples/circuit.cir", scratch)
    specs = sorted((ROOT / "sweeps").rglob("*.toml"))
    for number, block in enumerate(blocks("toml")):
        specs.append(scratch / f"docs-{number}.toml")
        specs[-1].write_text(block)
    for spec in specs:
        run([snr, "plan", spec], scratch)
        jsonschema.validate(tomllib.loads(spec.read_text()), schema)
    page = (ROOT / "docs/specs.md").read_text()
    missing = [key for key in schema["properties"] if f"`{key}`" not in page]
    require(not missing, f"docs/specs.md does not describe {missing}")


def check_tables(snr: Path, scratch: Path) -> None:
    shutil.copytree(ROOT / "sweeps", scratch / "sweeps")
    output = run([snr, "run", "sweeps/quick.toml"], scratch)
    before, rest = (ROOT / "README.md").read_text().split("```text\n")
    check_generated(ROOT / "README.md", f"{before}```text\n{output}```{rest.split('```', 1)[1]}")
    for block in blocks("python"):
        run([sys.executable, "-c", block], scratch)
    pages = (ROOT / "docs/tables.md").read_text() + (ROOT / "docs/specs.md").read_text()
    for table in (scratch / "results/quick").glob("*.parquet"):
        columns = [name for name in pl.read_parquet_schema(table) if f"`{name}`" not in pages]
        stems = {re.sub("_(mean|lo|hi|std|median|count)$", "", name) for name in columns}
        require(pd.read_parquet(table).shape == pl.read_parquet(table).shape, "pandas differs")
        missing = sorted(stem for stem in stems if f"`{stem}`" not in pages)
        require(not missing, f"docs/tables.md does not describe {missing} of {table.name}")


def check_walk_through(snr: Path, scratch: Path) -> None:
    page = (ROOT / "docs/walk-through.md").read_text()
    output = ""
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        lines = block.splitlines()
        if language == "toml":
            (scratch / "steps.toml").write_text(block)
        elif language == "sh":
            output = [run([snr, *shlex.split(line)[1:]], scratch) for line in lines][-1]
        else:
            require(all(line in output for line in lines), f"the walk-through prints {output}")
    figure = (scratch / "results/final/figures/hk-tour_ratio.svg").read_text()
    require(figure == (ROOT / "docs/walk-through.svg").read_text(), "walk-through.svg is stale")


def anchors(page: Path) -> list[str]:
    """Returns the names by which GitHub links to the headings of a page."""
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def check_links() -> None:
    broken = []
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name} links to no {name}#{anchor}")
    require(not broken, "\n".join(broken))


def main() -> None:
    snr = Path(sys.argv[1]).resolve()
    os.environ["COLUMNS"] = "100"
    with tempfile.TemporaryDirectory() as scratch:
        check_commands(snr, Path(scratch))
        check_links()
        check_examples(snr, Path(scratch))
        check_specs(snr, Path(scratch))
        check_tables(snr, Path(scratch))
        check_walk_through(snr, Path(scratch))
    print("the docs hold")


if __name__ == "__main__":
    main()
