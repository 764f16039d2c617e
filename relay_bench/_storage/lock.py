"""Keeps a second command out of a folder. The system frees the lock, however its holder ends."""

import contextlib
import errno
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

_HELD = (errno.EACCES, errno.EAGAIN, errno.EWOULDBLOCK)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Whether it could be locked. A marker file would work everywhere, but outlive a killed command."""
    with (folder / ".lock").open("ab") as file:
        try:
            _lock(file.fileno())
        except OSError as error:
            if error.errno in _HELD:
                raise ValueError(f"{folder} is in use by another relay-bench command") from None
            warnings.warn(
                f"the file system of {folder} has no locks, so run one command in it at a time", stacklevel=1
            )
            is_locked = False
        else:
            is_locked = True
        yield is_locked


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
