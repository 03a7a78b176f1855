import csv
import io

from matplotlib.figure import Figure

from baselines import FactChecking
from dram_gym import evaluate
from dram_gym.evaluation import plots
from dram_gym.evaluation.tables import Table, as_csv


def test_names_stay_text_in_a_spreadsheet_and_numbers_stay_numbers():
    text = as_csv([{"name": name, "gap": -0.5} for name in ("=1+1", "@x", "-a", 'a,"b"', "\t=1")])
    rows = list(csv.reader(io.StringIO(text)))
    assert [row[0] for row in rows[1:]] == ["'=1+1", "'@x", "'-a", 'a,"b"', "\\t=1"]
    assert rows[1][1] == "-0.5"


def test_names_stay_text_in_markdown_and_latex():
    table = Table(["name", "n"], [["[a]|<b>_$\n", "5% ± 1"], ["\\input{x}&#", "2"]])
    assert table.markdown().splitlines()[2] == r"| \[a\]\|\<b\>\_\$\\n | 5% ± 1 |"
    assert r"\textbackslash{}input\{x\}\&\# & 2 \\" in table.latex()
    assert r"{[}a]\textbar{}" in table.latex()
    assert r"5\% $\pm$ 1" in table.latex()


def test_names_stay_text_in_a_plot(tmp_path, monkeypatch):
    names, legends, save = [r"$\notmath$", "_hidden"], [], Figure.savefig

    def spy(figure, path):
        save(figure, path)
        legends.append([text.get_text() for text in figure.legends[0].get_texts()])

    monkeypatch.setattr(Figure, "savefig", spy)
    results = dict.fromkeys(names, evaluate(FactChecking, episodes=1, horizon=10))
    plots.plot_curves(results, tmp_path / "a.png")
    plots.plot_tradeoff(results, tmp_path / "b.png")
    assert legends == [names, names]
