"""Write the labs to a folder to hand out: no solutions, no outputs, no readable answers."""

import argparse
import json
import re
import shutil
from pathlib import Path

from answers import key_text

FOLDER = Path(__file__).parent
ABOUT_SOLUTIONS = " A worked solution is folded below each."
README = """\
# Labs on loops with dead time

You need Python 3.10 or later, and the package control_relstab. It is not on PyPI: your teacher
will give you its folder, or its repository's URL.

```sh
python3 -m venv .venv
.venv/bin/pip install "<folder of control_relstab>[labs]"
.venv/bin/jupyter lab
```

For a URL, install `"control-relstab[labs] @ git+<URL>"`. On Windows, `.venv/bin` is
`.venv\\Scripts`. Keep the labs in this folder, beside their self-checks and figures.

"""


def for_students(path):
    """The lab at `path`, without anything that a teacher may have run or filled in."""
    lab = json.loads(path.read_text(encoding="utf-8"))
    lab["metadata"].pop("widgets", None)
    lab["cells"] = [cell for cell in lab["cells"] if "solution" not in _tags(cell)]
    for cell in lab["cells"]:
        source = "".join(cell["source"]).replace(ABOUT_SOLUTIONS, "")
        if "exercise" in _tags(cell):
            source = _unanswered(source, path)
        cell["source"] = source.splitlines(keepends=True)
        if cell["cell_type"] == "code":
            cell.update(outputs=[], execution_count=None)
    return lab


def _tags(cell):
    return cell["metadata"].get("tags", [])


def _unanswered(source, path):
    call = re.search(r"""check\(\s*["'](\w+)["']""", source)
    if call is None:
        raise ValueError(f'an exercise in {path.name} has lost its line check("...", answer)')
    return f'answer = None  # replace None with your answer\ncheck("{call[1]}", answer)'


def write_edition(target):
    """Write the edition to the folder `target`, which must be new or empty."""
    if target.exists() and (target.is_file() or any(target.iterdir())):
        raise ValueError(f"{target} is in use; name a new or empty folder")
    labs = {path.name: for_students(path) for path in sorted(FOLDER.glob("*.ipynb"))}
    shutil.copytree(FOLDER / "figures", target / "figures")
    shutil.copy(FOLDER / "selfcheck.py", target)
    shutil.copy(FOLDER.parent / "LICENSE", target)
    files = {"selfcheck.json": key_text(), "README.md": README}
    for name, lab in labs.items():
        files[name] = json.dumps(lab, indent=1, ensure_ascii=False) + "\n"
        files["README.md"] += f"- [{lab['cells'][0]['source'][0].strip('# ').strip()}]({name})\n"
    for name, text in files.items():
        (target / name).write_text(text, encoding="utf-8")
    print(f"Wrote {len(labs)} labs to {target}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new or empty folder")
    try:
        write_edition(parser.parse_args().folder)
    except (OSError, ValueError) as error:
        parser.error(str(error))
