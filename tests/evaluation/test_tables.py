import csv
import io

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
