"""What each platform writes. Every string but a name or a cause is a regular expression."""

from dataclasses import dataclass, field

_TRUE = r"true|t|yes|1(\.0)?|wahr|vrai|verdadero"  # A spreadsheet may translate it.


@dataclass(frozen=True)
class Platform:
    """The titles of one kind of export. Case is ignored.

    Attributes:
        name: what to call it.
        marks: titles that must all be there.
        task: the task's column, or columns that together name it. The first that fits is used.
        worker: the worker's column, likewise.
        answers: the columns that may hold answers. Group 1 is the question.
        mixed: whether `answers` also fits the tasks' own data.
        items: whether numbered answers with one set of classes are each a task.
        inputs: the numbered columns that say what each of those items is.
        gold: the columns of true answers. Group 1 is the question.
        rejected: by title, the cells that mark work as rejected.
        skipped: by title, the cells that mark work as skipped or cancelled.
        unusable: a title, the cells in it that show an export to hold no classes, and the cause.
    """

    name: str
    marks: tuple[str, ...]
    task: tuple[str, ...] = ()
    worker: tuple[str, ...] = ()
    answers: str = "(?!)"
    mixed: bool = False
    items: bool = False
    inputs: str = "(?!)"
    gold: str = "(?!)"
    rejected: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    unusable: tuple[str, str, str] = ("(?!)", "", "")


PLATFORMS = (
    Platform(
        "Mechanical Turk",
        marks=("HIT.?Id", "Worker.?Id", r"Answer[\W_].+|Assignment.?Status"),
        task=("HIT.?Id",),
        worker=("Worker.?Id",),
        answers=r"Answer[\W_](.+)",
        items=True,
        inputs=r"Input[\W_].*\d.*",
        rejected={"Assignment.?Status": "Rejected"},
    ),
    Platform(
        "Toloka",
        marks=("ASSIGNMENT.worker.id", r"OUTPUT[\W_].+"),
        task=("ASSIGNMENT.task.id", r"INPUT[\W_].+"),
        worker=("ASSIGNMENT.worker.id",),
        answers=r"OUTPUT[\W_](.+)",
        gold=r"GOLDEN[\W_](.+)",
        rejected={"ASSIGNMENT.status": "REJECTED"},
        skipped={"ASSIGNMENT.status": "SKIPPED|EXPIRED|ACTIVE"},
    ),
    Platform(
        "Appen",
        marks=("X?_unit.id", "X?_worker.id"),
        task=("X?_unit.id",),
        worker=("X?_worker.id",),
        answers=r"(?!X?_|orig_|.*[_ ]gold(?:.reason)?$)(.+)",
        mixed=True,
        gold=r"(.+)[_ ]gold",
        # A judgment that is `_missed` is a wrong answer to gold, and so must count.
        rejected={"X?_tainted": _TRUE},
    ),
    Platform(
        "Appen",
        marks=("X?_unit.id", "X?_trusted.judgments"),
        unusable=("X?_unit.id", ".+", "is an aggregated report; download the full report"),
    ),
    Platform(
        "Label Studio",  # JSON, as `records` lays it out.
        marks=("id", "annotator", "completed_by", "was_cancelled"),
        task=("id",),
        worker=("annotator",),
        answers=r"result\.(.+)",
        skipped={"was_cancelled": _TRUE},
    ),
    Platform(
        "Label Studio",  # CSV and JSON-MIN.
        marks=("id", "annotator", "annotation.id"),
        task=("id",),
        worker=("annotator",),
        answers=r"(?!(?:annotation.id|(?:cre|upd)ated.(?:at|by)|lead.time|agreement)$)(.+)",
        mixed=True,
        skipped={"was.cancelled": _TRUE},
    ),
    Platform(
        "Prodigy",  # A choice among options.
        marks=("_input_hash|_task_hash", "answer", "accept"),
        task=("_input_hash", "_task_hash"),
        worker=("_annotator_id", "_session_id"),
        answers="(accept)",
        rejected={"answer": "reject"},
        skipped={"answer": "ignore"},
    ),
    Platform(
        "Prodigy",  # A suggestion to accept or reject. One input may come with several.
        marks=("_input_hash|_task_hash", "answer"),
        task=("_task_hash", "_input_hash|label"),
        worker=("_annotator_id", "_session_id"),
        answers="(answer)",
        skipped={"answer": "ignore"},
        unusable=("_view_id", ".*manual|text_input|relations", "holds spans or text, not classes"),
    ),
)
