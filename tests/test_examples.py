import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run an example as a script, check that it drew a picture, and return what it printed."""

    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        assert plt.imread(tmp_path / f"{name}.png").std() > 0
        return capsys.readouterr().out

    plt.switch_backend("agg")
    yield run
    plt.close("all")


def figures(output, label):
    """The numbers after a label, on its line."""
    line = re.search(f"^{re.escape(label)}(.*)", output, re.MULTILINE)[1]
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", line)]


def test_paper_study_prints_every_cell(run):
    output = run("paper_study", "--replicates", 20)
    assert len(re.findall(r"\d \([ \d.]+\) \[[ \d.]+\]", output)) == 42
    assert figures(output, "d=3 s=0.8 r=0.3")[1::3] == [25.8, 39.3, 52.7]


def test_grid_saves_what_theory_says(run):
    output = run("grid")
    (achieved,) = figures(output, "Squared error saved:")
    (estimated,) = figures(output, "Variance saved")
    limit = 100 * np.mean(2000 / 2500 * (2 - 2 ** np.linspace(0.7, 0.1, 40)) ** 2)
    assert achieved == pytest.approx(limit, abs=3 * 2.8)  # 2.8 is its standard deviation between seeds
    assert limit < estimated < limit + 3.5  # tail dependence looks a little stronger at a finite k


def test_earthquakes_beside_the_paper(run, records):
    output = run("earthquakes", records / "earthquakes" / "signif.txt", records / "earthquakes" / "cpiai.csv")
    assert figures(output, "Paired events, n") == [330, 329, 329]
    assert figures(output, "Earlier events, m") == [512, 470, 470]
    assert figures(output, "Largest loss, $bn") == pytest.approx([36, 36, 36], abs=0.5)
    assert all(1 < index < 2.5 for index in figures(output, "Adapted Hill"))
    assert "TIES" in output


def test_earthquakes_names_a_missing_file(run, capsys):
    with pytest.raises(SystemExit):
        run("earthquakes", "absent.txt", "absent.csv")
    assert "absent.txt" in capsys.readouterr().err
