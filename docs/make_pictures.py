"""Redraw the pictures of the worked examples by running their pages: ``make pictures``."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib

DOCS = Path(__file__).resolve().parent

if __name__ == "__main__":
    matplotlib.use("Agg")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("data").symlink_to(DOCS.parent / "data")
        for page in sorted(DOCS.glob("examples/*.md")):
            blocks = re.findall(
                r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
            )
            exec("\n".join(blocks), {})
            shutil.copy(f"{page.stem}.png", DOCS / "pictures")
