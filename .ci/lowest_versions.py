"""Prints the lower bounds of pyproject.toml as pins."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        print(re.sub(r"(\[.*\])?>=", "==", requirement))  # pip allows a pin no extras
