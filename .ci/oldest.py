"""Print pip constraints that pin each dependency to the oldest version pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        if ">=" in requirement:
            print(requirement.replace(">=", "=="))
# The oldest matplotlib calls names that later versions of its own parser deprecate.
print("pyparsing<3.3")
