"""Every example in the README and the manual runs, and prints what it shows."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

import control_relstab as rs
from control_relstab.__main__ import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, language)], ids=lambda p: p.name
    )


@pages_with("pycon")
def test_sessions(page, doctest_namespace):
    # A blank line within an output is part of it.
    text = "".join(blocks(page, "pycon")).replace("\n\n", "\n<BLANKLINE>\n")
    names = {} if page.stem in ("README", "getting-started") else dict(doctest_namespace)
    session = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
    assert doctest.DocTestRunner().run(session).failed == 0


def test_command_line_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (command,) = blocks(ROOT / "docs" / "stability.md", "sh")
    main(shlex.split(command)[3:])
    assert "(0.5725, 1.311)" in capsys.readouterr().out


def test_reference_has_every_public_name():
    listed = re.findall(
        r"^\.\. auto\w+:: (\w+)", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE
    )
    assert sorted(listed) == sorted(rs.__all__)


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([\w./-]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
