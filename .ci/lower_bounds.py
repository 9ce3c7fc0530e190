"""Print pins at the lower bounds that pyproject.toml states for what users install."""

import re
import tomllib
from pathlib import Path

USERS_EXTRAS = ("plot", "sklearn")

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
optional = [each for extra in USERS_EXTRAS for each in project["optional-dependencies"][extra]]
for requirement in project["dependencies"] + optional:
    bound = re.fullmatch(r"([\w.-]+)>=([\w.]+)(,[^;]+)?", requirement)
    if bound is None:
        raise SystemExit(f"{requirement!r} must start with its lower bound, as in 'name>=1.2'.")
    print(f"{bound[1]}=={bound[2]}")
