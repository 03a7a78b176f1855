"""The measured parts of the pages. Each stands between <!-- measured NAME --> and <!-- end -->."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
IMAGES = ROOT / "docs" / "images"
_MARKED = re.compile(r"(<!-- measured ([a-z0-9.-]+) -->)(.*?)(<!-- end -->)", re.DOTALL)

Output = Mapping[str, str | Path]
"""By name: a figure within a sentence, a block of whole lines, or an image's file."""


def published() -> dict[str, str]:
    """What the pages say now."""
    texts = (page.read_text(encoding="utf-8") for page in PAGES)
    return {found[2]: found[3] for text in texts for found in _MARKED.finditer(text)}


def publish(section: str, output: Output) -> None:
    """Put a section's output in every place that is marked for it."""
    texts = {}
    for name, value in output.items():
        if isinstance(value, Path):
            shutil.copyfile(value, IMAGES / name)
        else:
            texts[f"{section}.{name}"] = f"\n\n{value.strip()}\n\n" if "\n" in value else value
    marked = {name for name in published() if name.partition(".")[0] == section}
    if marked != texts.keys():
        raise ValueError(f"the pages and the section differ in {sorted(marked ^ texts.keys())}")
    for page in PAGES:
        old = page.read_text(encoding="utf-8")
        new = _MARKED.sub(lambda found: found[1] + texts.get(found[2], found[3]) + found[4], old)
        if new != old:
            page.write_text(new, encoding="utf-8")
