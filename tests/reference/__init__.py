"""Answers that were computed independently of rumorjax, with SciPy."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent
VALUES = json.loads((FOLDER / "values.json").read_text())
PEOPLE = json.loads((FOLDER / "people.json").read_text())
MODELS = {x["name"]: x for x in json.loads((FOLDER / "models.json").read_text())["models"]}
