"""An output folder's tables and report."""

from __future__ import annotations

import html
import json
import os
import tempfile
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ._binary import output_of
from ._errors import BadInput, SnrError

if TYPE_CHECKING:
    import polars as pl


def _frame(rows_as_json: str) -> pl.DataFrame:
    import polars as pl

    rows = json.loads(rows_as_json)
    for row in rows:
        # JSON has an open bound as text.
        for key in ["lower", "upper"]:
            if row.get(key):
                row[key] = [float(bound) for bound in row[key]]
    return pl.DataFrame(rows, infer_schema_length=None)


class Results:
    """A sweep's tables as polars frames. Each is read when it is first used."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()
        self._version = self._current_version()
        if not self._version:
            raise BadInput(f"{folder} has no runs.parquet, so it is not a sweep's output folder")

    def _current_version(self) -> list[tuple[int, int]]:
        # A published folder has only the small tables.
        paths = [self.folder / name for name in ["runs.parquet", "summary.parquet"]]
        found = [path.stat() for path in paths if path.is_file()]
        return [(status.st_ino, status.st_mtime_ns) for status in found]

    def _check_unchanged(self) -> None:
        if self._current_version() != self._version:
            raise SnrError(
                f"a later run has written the tables of {self.folder} again: load it anew,"
                " and give each sweep its own `out`"
            )

    def _table(self, name: str) -> pl.DataFrame:
        import polars as pl

        self._check_unchanged()
        # snr draws the conclusions again where an earlier release wrote the folder.
        with tempfile.TemporaryDirectory(prefix="snr-") as scratch:
            path = output_of("table-file", self.folder, name, scratch).removesuffix("\n")
            with open(path, "rb") as file:
                return pl.read_parquet(file)

    @cached_property
    def runs(self) -> pl.DataFrame:
        """A row for each task."""
        return self._table("runs")

    @cached_property
    def summary(self) -> pl.DataFrame:
        """A row for each setting, with means and intervals."""
        return self._table("summary")

    @cached_property
    def best(self) -> pl.DataFrame:
        """The best step of each curve, for each metric."""
        return self._table("best")

    @cached_property
    def overall(self) -> pl.DataFrame:
        """The best setting of each method on each problem, for each metric."""
        return self._table("overall")

    @cached_property
    def comparisons(self) -> pl.DataFrame:
        """A row for each pair of methods and metric."""
        return self._table("comparisons")

    @cached_property
    def instances(self) -> pl.DataFrame:
        """A row for each instance."""
        return self._table("instances")

    @cached_property
    def traces(self) -> pl.DataFrame:
        """A row for each iteration of each traced run."""
        return self._table("traces")

    @cached_property
    def ranking(self) -> pl.DataFrame:
        """The mean rank of each method over the problems, for each metric."""
        return self._table("ranking")

    def compare(self, by: str, metric: str, statistic: str | None = None) -> pl.DataFrame:
        """The paired differences between the values of any key, as `snr compare` gives them."""
        self._check_unchanged()
        options = [f"--by={by}", f"--metric={metric}", "--json"]
        if statistic is not None:
            options.append(f"--statistic={statistic}")
        return _frame(output_of("compare", self.folder, *options))

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    def __str__(self) -> str:
        """The sweep's answer, as `snr show` prints it."""
        self._check_unchanged()
        return output_of("show", self.folder)

    def _has_earlier_conclusions(self) -> bool:
        """Whether the folder's own report follows other rules than the tables that are loaded."""
        with tempfile.TemporaryDirectory(prefix="snr-") as scratch:
            return output_of("table-file", self.folder, "overall", scratch).startswith(scratch)

    def _repr_html_(self) -> str | None:
        """The report, in a frame so that its styles and the notebook's stay apart."""
        report = self.folder / "report.html"
        if not report.is_file():
            return None
        self._check_unchanged()
        if self._has_earlier_conclusions():
            return f"<pre>{html.escape(str(self))}</pre>"
        # Links to the folder's files would lead nowhere from a notebook.
        style = '<style>a[href^="figures/"] { display: none }</style>'
        page = html.escape(report.read_text(encoding="utf-8") + style)
        return f'<iframe sandbox srcdoc="{page}" style="width:100%;height:48em;border:0"></iframe>'


def load(folder: str | os.PathLike[str]) -> Results:
    """Opens a sweep's output folder."""
    return Results(folder)
