"""What the columns' titles stand for, by custom or by the option `columns`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

ROLES = ("task", "worker", "label", "gold")
_WORDS = {
    "task": "task item question example instance image img sample object unit document hit "
    "tweet stimulus file filename",
    "worker": "worker annotator rater coder labeler labeller user judge observer performer "
    "participant contributor grader reviewer assessor turker",
    "label": "label answer response rating annotation class category vote judgment judgement "
    "choice grade workerlabel workeranswer",
    "gold": "gold truth groundtruth goldlabel truelabel goldanswer correctanswer correctlabel gt "
    "trueclass goldstandard golden goldenlabel trueanswer groundtruthlabel goldclass truecategory "
    "ytrue",
}
_ROLE_OF = {
    word + suffix: role
    for role, words in _WORDS.items()
    for word in words.split()
    for suffix in ("", "s", "id", "name")
}
_TASK_OR_WORKER = {"subject", "doc"}  # Either can be rated or give ratings, so it has no role.
_VERDICT = re.compile(
    r"gold|truth|true|correct|actual|expected|target|reference|majority|consensus|final|^labels?$"
)
_COUNT = re.compile(r"n|counts?|freq(uency)?|weights?|(n|num|numberof)(tasks|items|cases|obs)")
_SUMMARIES = {"mean", "average", "avg", "median", "sum", "total", "count", "counts", "std", "prob"}
WEAK_TASK_NAMES = ("id", "q", "qid", "index", "", "unnamed0")


@dataclass(frozen=True)
class Request:
    """What the user said of the columns.

    Attributes:
        names: a title for some roles.
        order: or else each column's role.
        skipped: the titles of columns to ignore.
        no_gold: whether to ignore any column of gold.
        workers: the titles of the workers' columns, if each has her own.
    """

    names: dict[str, str] = field(default_factory=dict)
    order: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    no_gold: bool = False
    workers: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, columns: Sequence[str], no_gold: bool, files: bool = False) -> Self:
        """From the option `columns`. With several `files`, it need not place the worker."""
        words = [word.strip() for word in columns]
        roles = [word.lower() for word in words]
        if any("=" in word for word in words):
            # A title may hold commas.
            parts = (part.partition("=") for part in re.split(r",(?=[^,]*=)", ",".join(columns)))
            pairs = [(role.strip().lower(), name.strip()) for role, _, name in parts]
            if all(role in (*ROLES, "count", "skip") and name for role, name in pairs):
                workers = [*dict.fromkeys(name for role, name in pairs if role == "worker")]
                if len(workers) > 1 and "label" not in dict(pairs):
                    pairs = [pair for pair in pairs if pair[0] != "worker"]
                else:
                    workers = []
                names = {role: name for role, name in pairs if role != "skip"}
                if len(names) < len({pair for pair in pairs if pair[0] != "skip"}):
                    raise ValueError(
                        "--columns gives one role two columns; join the columns of one task "
                        "with +, as in task=NAME+NAME"
                    )
                if names.get("gold", "").lower() == "none":
                    no_gold = bool(names.pop("gold"))
                skipped = [name for role, name in pairs if role == "skip"]
                return cls(names, [], skipped, no_gold, workers)
        elif (
            set(roles) >= {"task", "label", *["worker"] * (not files)} or roles.count("worker") > 1
        ):
            if all(roles.count(role) <= 1 for role in ("task", "label", "gold", "count")):
                return cls(order=roles, no_gold=no_gold)
        elif len(words) in (0, 3, 4):
            return cls(dict(zip(ROLES, words, strict=False)), no_gold=no_gold)
        raise ValueError(
            f"--columns {','.join(words)} is unclear; give the columns' roles in order, as in "
            "task,worker,label, or their titles, as in task=NAME,worker=NAME,label=NAME"
        )

    @property
    def titles(self) -> list[str]:
        """Every title that was given."""
        return [*self.names.values(), *self.skipped, *self.workers]


def plain(title: str) -> str:
    """A title without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", title.casefold())


def titled(name: str, titles: Sequence[str]) -> list[int]:
    """The columns with this title: exactly if there are any, or else loosely."""
    for form in (str, str.casefold, plain):
        if found := [k for k, title in enumerate(titles) if title and form(title) == form(name)]:
            return found
    return []


def role_of(title: str) -> str | None:
    """The role that a column's title stands for, if any."""
    return _ROLE_OF.get(plain(title))


def is_verdict(title: str) -> bool:
    """Whether a title suggests the truth or a summary, and so no worker."""
    return bool(_VERDICT.search(plain(title))) or not _SUMMARIES.isdisjoint(words_of(title))


def is_count_title(title: str) -> bool:
    """Whether a title suggests that each row stands for several tasks."""
    return bool(_COUNT.fullmatch(plain(title)))


def words_of(title: str) -> list[str]:
    """A title's words and numbers, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold())


def mentions(title: str, role: str) -> bool:
    """Whether any word of a title, such as !amt_worker_ids or rater2, stands for a role."""
    return any(_ROLE_OF.get(word) == role for word in re.findall(r"[^\W\d_]+", title.casefold()))


def could_be_either(title: str) -> bool:
    """Whether a word of a title, such as subject2, may stand for a task or for a worker."""
    return not _TASK_OR_WORKER.isdisjoint(word.removesuffix("s") for word in words_of(title))


def numbered(titles: Sequence[str], role: str) -> list[int]:
    """The columns titled by a role's word and a number, such as annotator2."""
    fits = (re.fullmatch(r"(\D+)\d+", plain(title)) for title in titles)
    return [k for k, fit in enumerate(fits) if fit and _ROLE_OF.get(fit[1]) == role]


def task_column(titles: list[str]) -> int | None:
    """The first column whose title is a task's, or else the best that merely says "id"."""
    plains = [plain(title) for title in titles]
    named = [k for k, title in enumerate(titles) if role_of(title) == "task"]
    return next(
        iter(named + [plains.index(name) for name in WEAK_TASK_NAMES if name in plains]), None
    )
