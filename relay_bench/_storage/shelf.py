"""The jobs and agents of a results folder, by their paths within it."""

import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path

from relay_gym.internal import write_atomically

_KEPT = ("jobs/*.json", "agents/*/*")


class Shelf:
    """Names come from contents, so what is missing here can be borrowed from the `neighbours`."""

    def __init__(self, path: Path, neighbours: Sequence[Path] = ()) -> None:
        self.path, self._neighbours = path, neighbours

    @classmethod
    def temporary(cls) -> "Shelf":
        """For a result that has no folder, and may yet be saved to one. It lasts as long as the result."""
        shelf = cls(Path(tempfile.mkdtemp(prefix="relay-bench-")))
        weakref.finalize(shelf, shutil.rmtree, shelf.path, ignore_errors=True)
        return shelf

    def find(self, name: str, borrow: bool = True) -> Path | None:
        if borrow and not (self.path / name).exists():
            for lender in self._neighbours:
                if (found := lender / name).exists():
                    self._copy(lender, list(found.iterdir()) if found.is_dir() else [found])
                    break
        return self.path / name if (self.path / name).exists() else None

    def write(self, files: Mapping[str, bytes]) -> None:
        for name in files:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        write_atomically({self.path / name: contents for name, contents in files.items()})

    def remove(self, folder: str) -> None:
        if (self.path / folder).exists():
            shutil.rmtree(self.path / folder)

    def take_all_of(self, other: "Shelf") -> None:
        for pattern in _KEPT:
            for path in other.path.glob(pattern):
                self._copy(other.path, [path])

    def _copy(self, root: Path, paths: list[Path]) -> None:
        self.write({path.relative_to(root).as_posix(): path.read_bytes() for path in paths if path.is_file()})
