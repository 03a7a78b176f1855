"""Hooks that let the same Markdown work in the repository and on the site.

The README becomes the front page, and the changelog a page too. Any other linked file that is
outside the site becomes a page that shows it.
"""

import os
import re
from pathlib import Path

from properdocs.config.defaults import ProperDocsConfig
from properdocs.exceptions import PluginError
from properdocs.structure.files import File, Files, InclusionLevel

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
FROM_ROOT = {ROOT / "README.md": "index.md", ROOT / "CHANGELOG.md": "changelog.md"}
LOCAL_LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+(?=[)#])")


def on_files(files: Files, config: ProperDocsConfig) -> Files:
    """Add the root's pages and the listings, and point every link at its page."""
    outside: set[Path] = set()
    for page in files.documentation_pages():
        source = DOCS / page.src_uri
        page.content_string = _relinked(source, source.parent, outside)
    for source, name in FROM_ROOT.items():
        files.append(File.generated(config, name, content=_relinked(source, DOCS, outside)))
    unlisted = InclusionLevel.NOT_IN_NAV
    for path in sorted(outside):
        name = _page_of(path).relative_to(DOCS).as_posix()
        files.append(File.generated(config, name, content=_listing(path), inclusion=unlisted))
    return files


def _relinked(source: Path, folder: Path, outside: set[Path]) -> str:
    """The text of `source` for a page in `folder`. Targets off the site join `outside`."""

    def relink(link: re.Match[str]) -> str:
        target = (source.parent / link[0]).resolve()
        if not target.exists():
            raise PluginError(f"{source.name} links to {link[0]}, which does not exist")
        if target in FROM_ROOT:
            target = DOCS / FROM_ROOT[target]
        elif not target.is_relative_to(DOCS) or target.is_relative_to(DOCS / "remake"):
            outside.add(target)
            target = _page_of(target)
        return Path(os.path.relpath(target, folder)).as_posix()

    return LOCAL_LINK.sub(relink, source.read_text(encoding="utf-8"))


def _page_of(path: Path) -> Path:
    return DOCS / "source" / f"{path.relative_to(ROOT)}.md"


def _listing(path: Path) -> str:
    """A page that shows a file, or all the scripts in a folder."""
    parts = [f"# `{path.relative_to(ROOT).as_posix()}`"]
    for each in sorted(path.glob("*.py")) if path.is_dir() else [path]:
        if path.is_dir():
            parts.append(f"## `{each.name}`")
        language = "python" if each.suffix == ".py" else "text"
        parts.append(f"````{language}\n{each.read_text(encoding='utf-8')}````")
    return "\n\n".join(parts)
