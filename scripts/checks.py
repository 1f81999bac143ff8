"""What the scripts that check a binary share."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def require(holds: bool, fault: str) -> None:
    if not holds:
        raise SystemExit(f"{Path(sys.argv[0]).stem}: {fault}")


def run(command: list[str | Path], folder: Path) -> str:
    done = subprocess.run(
        command, cwd=folder, input="", capture_output=True, text=True, check=False
    )
    require(done.returncode == 0, f"{command} failed:\n{done.stderr}")
    return done.stdout
