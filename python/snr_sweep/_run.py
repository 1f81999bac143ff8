"""`snr run`, with its progress where a notebook shows it too."""

from __future__ import annotations

import codecs
import json
import os
import re
import select
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

from . import _toml
from ._binary import command, output_of
from ._results import Results

_POLL_SECONDS = 0.25


def run(
    spec: Mapping[str, object] | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    progress: bool = True,
    **options: object,
) -> Results:
    """Runs a sweep, or resumes it, and returns its results.

    `spec` is a spec's path, or its content as a dict, whose paths are relative to the current
    folder. `options` are those of `snr run`, such as `threads=4`, `ssh=["a", "b"]` or
    `set={"seeds": 20}`; `sbatch` is the list for `sbatch`, and `command` that for `launch`.
    If tasks end in error, it warns.
    """
    text = _toml.document(spec) if isinstance(spec, Mapping) else ""
    path = "-" if isinstance(spec, Mapping) else os.path.join(".", os.path.expanduser(spec))
    arguments = [path, *_flags({"out": out, **options})]
    folder = Path(out).expanduser() if out else _default_folder(path, text, options)
    display = _Display(folder, progress)
    with tempfile.TemporaryFile() as source, command("run", "--tethered", *arguments) as snr:
        source.write(text.encode())
        source.seek(0)
        with subprocess.Popen(
            snr.line, stdin=source, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        ) as process:
            try:
                display.follow(process)
            except BaseException:
                # It takes last checkpoints and writes its tables. A second SIGINT would prevent that.
                process.terminate()
                display.follow(process)
                raise
        outcome = snr.outcome(process.returncode, display.log)
    outcome.check()
    if outcome.kind == "error_rows":
        message = f"{outcome.message}. From Python, pass retry_errors=True."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return Results(folder)


def _flags(options: Mapping[str, object]) -> list[str]:
    flags: list[str] = []
    last: list[str] = []
    for name, given in options.items():
        flag = "--" + name.replace("_", "-")
        given = _toml.plain(given)
        if isinstance(given, Mapping):
            given = [f"{key}={_toml.value(item)}" for key, item in given.items()]
        values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        if given is None or given is False:
            continue
        if name in ("sbatch", "command"):
            last = ["--", *map(str, values)]
        else:
            flags += [flag if value is True else f"{flag}={value}" for value in values]
    return flags + last


def _default_folder(path: str, text: str, options: Mapping[str, object]) -> Path:
    plan = output_of("plan", path, "--json", *_flags({"set": options.get("set")}), source=text)
    shard = re.match(r"\d+", str(options.get("shard")))
    suffix = f"-shard-{int(shard[0])}" if shard else ""
    return Path(json.loads(plan)["out"] + suffix)


class _Display:
    """Passes on snr's log, with a line of progress below it."""

    def __init__(self, folder: Path, is_shown: bool) -> None:
        self.folder = folder
        self.is_shown = is_shown
        self.log = ""
        self.passed_on = 0
        self.line = ""
        self.decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self.can_rewrite = sys.stderr.isatty() or "ipykernel" in sys.modules

    def follow(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stderr is not None
        while True:
            if _is_readable(process.stderr.fileno()):
                chunk = os.read(process.stderr.fileno(), 1 << 16)
                if not chunk:
                    break
                self.log += self.decoder.decode(chunk)
            if self.is_shown:
                self.show(self.progress() if self.can_rewrite else "")
        if self.is_shown:
            self.show("")
        process.wait()

    def show(self, line: str) -> None:
        news = self.log[self.passed_on : self.log.rfind("\n") + 1]
        if news or line != self.line:
            self.passed_on += len(news)
            erase = f"\r{' ' * len(self.line)}\r" if self.line else ""
            sys.stderr.write(erase + news + line)
            sys.stderr.flush()
            self.line = line

    def progress(self) -> str:
        try:
            status = json.loads((self.folder / "status.json").read_text())
        except (OSError, ValueError):
            return ""
        done = status["done"] + sum(task["share"] for task in status.get("long_tasks", []))
        left = f", {status['seconds_left']:.0f} s left" if status["seconds_left"] else ""
        return (
            f"{done / max(status['tasks'], 1):.0%}: {status['done']}/{status['tasks']} tasks{left}"
        )


def _is_readable(descriptor: int) -> bool:
    poller = select.poll()
    poller.register(descriptor, select.POLLIN)
    return bool(poller.poll(1000 * _POLL_SECONDS))
