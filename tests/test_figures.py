"""The manual's figures are those that its commands print."""

import re

import pytest

import docs.remake.__main__  # noqa: F401 - It lists the sections.
from docs.remake import pages
from docs.remake.sections import SECTIONS, both, compare
from docs.remake.shell import Finished, Shell
from tests.support import python


def numbers(text):
    return [float(each.replace(",", "")) for each in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


class InThisProcess(Shell):
    def _finish(self, words):
        return Finished(python(self.folder, *words[1:]), 0)


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    return InThisProcess(tmp_path_factory.mktemp("figures"))


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
@pytest.mark.parametrize("section", ["paper", "lookup", "standard"])
def test_a_quick_section_prints_what_the_pages_say(section, shell):
    for name, fresh in SECTIONS[section].make(shell).items():
        if isinstance(fresh, str):
            published = pages.published()[f"{section}.{name}"]
            assert numbers(published) == pytest.approx(numbers(fresh), rel=0.01), name


def test_the_shipped_networks_figure_is_todays(shell):
    cell = re.search(r"\| shipped \| ([^|]*)", pages.published()["learned.table"])[1]
    fresh = both(compare(shell, "--env skewed", "learned"))
    assert numbers(cell)[0] == pytest.approx(numbers(fresh)[0], rel=0.01), "run ./run figures"


def test_every_mark_is_filled_by_a_section():
    for name, text in pages.published().items():
        assert name.partition(".")[0] in SECTIONS
        assert numbers(text), name


def test_publishing_replaces_only_a_sections_own_marks(tmp_path, monkeypatch):
    page, mark = tmp_path / "page.md", "<!-- measured {} -->{}<!-- end -->".format
    page.write_text(f"{mark('a.x', 1)} and {mark('b.x', 2)}")
    monkeypatch.setattr(pages, "PAGES", [page])
    pages.publish("a", {"x": r"\1 3"})
    assert pages.published() == {"a.x": r"\1 3", "b.x": "2"}
    with pytest.raises(ValueError, match=r"a\.y"):
        pages.publish("a", {"x": "4", "y": "5"})


def test_a_finished_command_is_not_run_again_and_a_failed_one_is(tmp_path):
    shell = Shell(tmp_path)
    command = "python -c 'import uuid; print(uuid.uuid4())'"
    assert shell.run(command) == Shell(tmp_path).run(command)
    for _ in range(2):
        with pytest.raises(Exception, match="exit status 3"):
            shell.run("python -c 'exit(3)'")
