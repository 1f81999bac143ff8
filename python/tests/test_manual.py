import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/python.md"


def test_the_examples_of_the_manual_run():
    blocks = re.findall(r"^```python\n(.*?)^```", PAGE.read_text(), re.DOTALL | re.MULTILINE)
    (model,) = [block for block in blocks if block.startswith("# model.py")]
    Path("model.py").write_text(model)
    session = "\n".join(block for block in blocks if not block.startswith("# "))
    assert "cma-es" in subprocess.check_output([sys.executable, "-c", session], text=True)
    assert Path("steps.pdf").stat().st_size > 1000
