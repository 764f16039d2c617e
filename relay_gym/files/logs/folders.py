"""Joins the files of a folder into one log. A file's name says which link it is of, if its columns do not."""

import re
from collections.abc import Iterable

import numpy as np

from relay_gym.files.cells.grid import Grid, check_size
from relay_gym.files.logs.log import without_cut_row
from relay_gym.files.meanings.groups import hop_named
from relay_gym.files.options import Options

_BETWEEN_NODES = ("->", "[-_ ]to[-_ ]", "__", "--", "_", "-", " ")  # the first that gives two names is used
_HOP_AT_END = re.compile(r"(.+?)[-_ .]+(?:hop[-_ ]?)?(1|2|first|second|1st|2nd)(?:[-_ ]?hop)?", re.IGNORECASE)
_NAMING = "Name each file after its relay and hop, as in roof-1.csv, or after its nodes, as in S-to-roof.csv"


def joined(files: Iterable[tuple[str, str, Grid]], options: Options) -> Grid:
    """Stack tidied grids, each given with its file's name and that name without suffixes."""
    names, stems, grids = [], [], []
    cells = 0
    for name, stem, grid in files:
        cells += grid.cells.size
        check_size(cells, 1)
        names.append(name)
        stems.append(stem)
        grids.append(without_cut_row(grid, options, name))
    if not grids:
        raise ValueError("this is a folder, and no file in it is a packet log")
    roles = options.roles_in(grids[0].cells[0])
    for name, grid in zip(names, grids, strict=True):
        differing = roles ^ options.roles_in(grid.cells[0])
        if differing:
            raise ValueError(f"only one of {names[0]} and {name} has a column for {min(differing)}")
    added = _links_named(stems, roles, options)

    # Columns are matched by their roles, since files may spell or order them differently.
    headings: dict[str, str] = {}
    for grid in grids:
        for typed in grid.cells[0]:
            headings.setdefault(options.heading_of(typed).role or typed, typed)
    places = {key: place for place, key in enumerate(headings)}
    parts = [np.array([[*headings.values(), *(f"{role} (in the file's name)" for role in added)]], object)]
    numbers = [f"{grids[0].numbers[0]} of {names[0]}"]
    for file, grid in enumerate(grids):
        part = np.full((len(grid.cells) - 1, parts[0].shape[1]), "", object)
        keys = [options.heading_of(typed).role or typed for typed in grid.cells[0]]
        for key in {key for key in keys if key in roles and keys.count(key) > 1}:
            raise ValueError(f"{names[file]} has two columns for {key}. Choose one with columns= (--column)")
        part[:, [places[key] for key in keys]] = grid.cells[1:]
        part[:, len(places) :] = [values[file] for values in added.values()]
        parts.append(part)
        numbers += [f"{number} of {names[file]}" for number in grid.numbers[1:].tolist()]
        if not len(part):
            options.record.warn(names[file], "has no rows, so is left out", "Delete it if that is meant")
    margins = [
        margin._replace(place=f"{margin.place} of {name}")
        for name, grid in zip(names, grids, strict=True)
        for margin in grid.margins
    ]
    first = grids[0]
    return Grid(np.vstack(parts), np.array(numbers, object), first.delimiter, first.axes, tuple(margins))


def _links_named(stems: list[str], roles: set[str], options: Options) -> dict[str, list[str]]:
    """Return the columns that the files lack to tell their links, each as one value per file."""
    if {"relay", "hop"} <= roles or {"source", "destination"} <= roles:
        return {}
    if "hop" in roles:
        return {"relay": stems}
    asks_for_nodes = options.source is not None or options.destination is not None
    hops = [match for match in map(_HOP_AT_END.fullmatch, stems) if match]
    is_paired = len({(match[1], hop_named(match[2])) for match in hops}) == 2 * len({m[1] for m in hops})
    if len(hops) == len(stems) and not asks_for_nodes and (is_paired or len(stems) > 2):
        named = {"hop": [match[2] for match in hops]}
        return named if "relay" in roles else named | {"relay": [match[1] for match in hops]}
    if len(roles & {"source", "destination"}) == 1:  # one file per receiver, or per sender
        return {"source" if "destination" in roles else "destination": stems}
    for separator in _BETWEEN_NODES:
        parts = [re.split(separator, stem) for stem in stems]
        # Words that all the names share, as in "link_S_roof_may", name no node.
        for end, rest in ((0, slice(1, None)), (-1, slice(-1))):
            while min(map(len, parts)) > 2 and len({words[end] for words in parts}) == 1:
                parts = [words[rest] for words in parts]
        if all(len(words) == 2 and all(words) for words in parts):
            return {"source": [words[0] for words in parts], "destination": [words[1] for words in parts]}
    if asks_for_nodes:
        raise ValueError(f"the files' names do not say which link each is of. {_NAMING}")
    options.record.warn("the files' names", "do not say which hop each is of", _NAMING)
    return {} if "relay" in roles else {"relay": stems}
