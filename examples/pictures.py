"""Remake the manual's pictures from its own code: ``python examples/pictures.py docs``.

Each picture is the latest figure that the code above it drew.
"""

import argparse
import contextlib
import io
import re
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).parent.parent
CODE_OR_PICTURE = re.compile(
    r"^```python\n(.*?)^```$|^!\[[^]]*\]\((.*?)\)$", re.DOTALL | re.MULTILINE
)


def remake(page, folder):
    namespace, waiting = {}, []
    for code, picture in CODE_OR_PICTURE.findall(page.read_text("utf-8")):
        waiting.append(code)
        if picture:
            with contextlib.redirect_stdout(io.StringIO()):
                exec("\n".join(waiting), namespace)
            plt.gcf().savefig(path := folder / Path(picture).name, dpi=90)
            plt.close("all")
            waiting.clear()
            print(f"Saved {path}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to save them")
    parser.add_argument("--only", help="the name of one page, such as cases.md")
    arguments = parser.parse_args()
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        if arguments.only in (None, page.name):
            remake(page, arguments.folder)
