"""A digest of installed source code, which tells whether a stored result came from the same code."""

import hashlib
import importlib.util
from pathlib import Path

_TEXT_SUFFIXES = (".py", ".json", ".html")
_BINARY_SUFFIXES = (".npz",)


def source_digest(*packages: str) -> str:
    """Return the SHA-256 of the source and data files that the top-level `packages` now have on disk.

    The packages are not imported. The digest does not depend on where they are installed, on their order, or
    on line endings. It is not cached, since files can be edited while a program runs.
    """
    digest = hashlib.sha256()
    for package in sorted(set(packages)):
        for name, path in sorted(_files_of(package).items()):
            contents = path.read_bytes()
            if path.suffix in _TEXT_SUFFIXES:
                contents = contents.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            digest.update(f"{package}/{name}\0{len(contents)}\0".encode() + contents)
    return digest.hexdigest()


def _files_of(package: str) -> dict[str, Path]:
    """The package's source and data files, by their path inside it. Editors' hidden copies are left out."""
    spec = importlib.util.find_spec(package)
    if spec is None or not spec.submodule_search_locations:
        raise ModuleNotFoundError(f"no package named {package!r} is installed", name=package)
    files = {}
    for folder in spec.submodule_search_locations:
        for path in Path(folder).rglob("*"):
            if path.suffix in (*_TEXT_SUFFIXES, *_BINARY_SUFFIXES) and path.is_file():
                parts = path.relative_to(folder).parts
                if not any(part.startswith(".") for part in parts):
                    files["/".join(parts)] = path
    return files
