"""python -m control_relstab."""

import subprocess
import sys

import pytest

from control_relstab.__main__ import main


def test_default_is_the_first_example(tmp_path):
    run = subprocess.run(
        [sys.executable, "-m", "control_relstab"], capture_output=True, text=True, cwd=tmp_path
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.startswith("Of the delays up to 7, stable and fast enough on [0, 0.879).")


@pytest.mark.parametrize(
    "arguments",
    [
        "--num -1 -2e0 --den 1 1 4 --sigma -5e-1",
        "--num -1,-2 --den 1,1,4 --sigma=-.5",
        "--num=-1,-2 --den [1,1,4] --sigma -0.5 --max-delay inf",
    ],
)
def test_own_loop_with_negative_values(arguments, capsys):
    main(arguments.split())
    assert capsys.readouterr().out.startswith("Stable and fast enough on (0.5725, 1.311).")


def test_plot_and_warning(tmp_path, capsys):
    main(["--max-delay", "1000", "--plot", str(tmp_path / "counts.png")])
    assert (tmp_path / "counts.png").read_bytes().startswith(b"\x89PNG")
    assert capsys.readouterr().err.startswith("warning: more than 10,000 crossings")


@pytest.mark.parametrize("arguments", ["--plot -a.png", "--plot=-a.png", "--pl -a.png"])
def test_a_file_name_may_start_with_a_dash(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(arguments.split())
    assert [path.name for path in tmp_path.iterdir()] == ["-a.png"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--num 1", "go together"),
        ("--num x --den 1 1", "'x' is not a number"),
        ("--num 1 0 0 --den 1 1", "improper"),
        ("--num 1 --den 0", "denominator"),
        ("--num nan --den 1", "NaN"),
        ("--sigma 0.1", "sigma=-0.1"),
        ("--sigma 1,2", "one number"),
        ("--max-delay -1", "not a dead time"),
        ("--plot no/such/folder.png", "cannot write"),
        ("--plot counts.xyz", "not supported"),
        ("--gain 2", "unrecognized"),
    ],
)
def test_bad_input_gets_one_line(arguments, words, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as stop:
        main(arguments.split())
    out, err = capsys.readouterr()
    assert (stop.value.code, out, err.count("\n")) == (2, "", 1)
    assert words in err
