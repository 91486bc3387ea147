"""Answers that were computed independently of rumorjax, with SciPy."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent
VALUES = json.loads((FOLDER / "values.json").read_text())
