"""`Result`: the results of a command, as a table, a data frame, LaTeX, figures or a folder."""

import contextlib
import copy
import functools
import os
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from relay_bench._reports import latex, pages, publishing, terminal
from relay_bench._reports.content import Plot, ReportTable
from relay_bench._store import COMPARISONS, Store
from relay_bench._support.documents import RESULTS_FILE, Json, read_document
from relay_gym.internal import require

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Result:
    """What `compare`, `suite` and `load` return. It prints as its table, and shows as one in a notebook."""

    def __init__(self, _document: Json, _store: Store) -> None:
        self._document, self._store = _document, _store

    @property
    def folder(self) -> Path | None:
        """Where it was written to or loaded from, if anywhere."""
        return None if self._store.is_temporary else self._store.path

    @property
    def failures(self) -> list[dict[str, str]]:
        """The `agent`, `job` and `error` of each job that failed."""
        return [dict(failure) for each in self._comparisons for failure in each.get("failures", ())]

    def to_dict(self) -> dict[str, Any]:
        """The contents of `results.json`."""
        return copy.deepcopy(self._document)

    def to_pandas(self) -> "pd.DataFrame":
        """The contents of `results.csv`: one row an agent and scenario. Needs the `pandas` extra."""
        require("pandas")
        import pandas as pd

        rows = self._kind.csv_rows(self._document)
        undefined = {
            key: float for key in (rows[0] if rows else ()) if key.endswith(("_mean", "_low", "_high"))
        }
        return pd.DataFrame(rows).astype(undefined)

    def to_latex(self) -> str:
        """The table as a `tabular` for the booktabs package, with its notes as comments."""
        return latex.tabular(self._table)

    def figures(self) -> dict[str, "Figure"]:
        """The report's matplotlib figures by their titles, drawn afresh at each call."""
        sections = publishing.build(self._document).sections
        return {section.title: section.figure for section in sections if isinstance(section, Plot)}

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write all that the command would, so that `load` opens it and a later comparison extends it."""
        path = Path(folder).expanduser()
        if self.folder and path.exists() and path.samefile(self.folder):
            self._store.write_results(self._document)
            self._write_report(path)
            return
        store = Store(path)
        with store.claimed(self._experiment):
            store.copy_jobs_from(self._store)
            self._write(store)

    def __repr__(self) -> str:
        return terminal.as_text(self._table)

    def _repr_html_(self) -> str:
        return pages.table_html(self._table)

    def _write(self, store: Store) -> None:
        """End a run in a claimed store. The numbers go first, so that no fault in drawing can lose them."""
        store.write_results(self._document)
        store.end_run()
        self._write_report(store.path)

    def _write_report(self, folder: Path) -> None:
        with _damage_reported(folder / RESULTS_FILE):
            publishing.write_report(self._document, folder)

    @property
    def _kind(self) -> ModuleType:
        return publishing.REPORTS[self._document["kind"]]

    @functools.cached_property
    def _table(self) -> ReportTable:
        return self._kind.table(self._document)

    @property
    def _comparisons(self) -> list[Json]:
        return self._document.get("comparisons", [self._document])

    @property
    def _experiment(self) -> Json:
        """What a folder's experiment.json says of these results."""
        kind, settings = self._document["kind"], self._document["settings"]
        if kind not in COMPARISONS:
            return {"kind": kind, "scenario": self._document.get("scenario"), **settings}
        scenarios = [each["scenario"] for each in self._comparisons]
        return {"kind": kind, "scenarios": scenarios, "seed": settings["seed"]}


def load(folder: str | os.PathLike[str]) -> Result:
    """Open the results that `save` or a command wrote, in this release or an earlier one.

    Args:
        folder: The folder, or a `.json` file of results.
    """
    path = Path(folder).expanduser()
    is_results = path.suffix == ".json" and path.stem != "experiment" and not path.is_dir()
    if is_results:
        file = path
    elif path.is_file():
        file = path.parent / RESULTS_FILE
    else:
        file = path / RESULTS_FILE
    result = Result(read_document(file), Store(file.parent))
    with _damage_reported(file):
        result._table  # noqa: B018
    return result


@contextlib.contextmanager
def _damage_reported(file: Path) -> Iterator[None]:
    """Turn what a document with missing parts raises into an error that names its file."""
    try:
        yield
    except (KeyError, TypeError, IndexError) as error:
        raise ValueError(f"{file} is incomplete or was edited: {error!r}") from None
