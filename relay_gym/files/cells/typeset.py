"""Tables in Markdown and LaTeX."""

import dataclasses
import re
from collections.abc import Iterable, Iterator

from relay_gym.files.cells.grid import Grid, grid_of
from relay_gym.files.markup import plain_text
from relay_gym.files.numerals import is_number

_BAR = re.compile(r"(?<!\\)[|│┃┆║]")
_RULE = re.compile(r"[\s|:+=\-\u2500-\u257f]*")
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_BEGIN = re.compile(rf"\\begin\{{(?:tabular[x*y]?|longtable|array|tblr)\}}(?:\[\w*\])?(?:{_GROUP}){{1,2}}")
_END = re.compile(r"\\end\{(?:tabular[x*y]?|longtable|array|tblr)\}")
_RULES = re.compile(
    rf"\\(?:(?:top|mid|bottom)rule|hline|addlinespace|endhead|endfirsthead)\b(?:\[[^\]]*\])?"
    rf"|\\(?:cmidrule|cline|rowcolor|cellcolor|label)(?:\([^)]*\)|\[[^\]]*\])?{_GROUP}"
)
_ROW_END = re.compile(r"\\\\(?:\[[\d.\-]+\w+\])?|\\tabularnewline")
_COLUMNS = re.compile(rf"\\multicolumn\{{(\d{{1,3}})\}}{_GROUP}")
_ROWS = re.compile(rf"\\multirow(?:\[\w\])?\{{(\d+)\}}(?:{_GROUP}|\*)")


def is_markdown(top: list[str]) -> bool:
    """Whether a rule is drawn among lines that bars divide."""
    return any(_RULE.fullmatch(line) and re.search("--|==|──|══|━━", line) for line in top)


def markdown_rows(lines: Iterable[str]) -> Iterator[list[str]]:
    for line in lines:
        cells = [] if _RULE.fullmatch(line) else _BAR.split(line.strip())
        if len(cells) == 1:
            yield [f"# {line.strip()}" if line.strip() else ""]  # the page around the table
        else:
            yield [plain_text(cell) for cell in (cells[1:] if cells and not cells[0] else cells)]


def is_latex(text: str) -> bool:
    top = text[:100_000]
    return bool(_BEGIN.search(top)) or len(re.findall(r"&.*\\\\\s*(?:\\\w+\s*)?$", top[:5000], re.M)) > 1


def read_latex(text: str) -> Grid:
    text = re.sub(r"(?<!\\)%.*", "", text)
    before, *tables = _BEGIN.split(text)
    if len(tables) > 1:
        raise ValueError(f"the file has {len(tables)} tabular environments: keep the one with the relays")
    body, *after = _END.split(tables[0]) if tables else [before]
    grid = grid_of(_latex_rows(_RULES.sub("", body)), delimiter="&")
    captions = [plain_text(line) for part in (before * len(tables), *after) for line in part.split("\n")]
    return dataclasses.replace(grid, margins=tuple(("the text around the table", line) for line in captions))


def _latex_rows(body: str) -> Iterator[list[str]]:
    spanning: dict[int, tuple[int, str]] = {}  # for each column, the row where a multirow ends, and its text
    for number, line in enumerate(_ROW_END.split(body)):
        cells: list[str] = []
        for cell in re.split(r"(?<!\\)&", line):
            columns, rows = _COLUMNS.search(cell), _ROWS.search(cell)
            text = plain_text(_ROWS.sub("", _COLUMNS.sub("", cell)))
            end, above = spanning.get(len(cells), (0, ""))
            if rows:
                spanning[len(cells)] = (number + int(rows[1]), text)
            text = text or (above if number < end else "")
            cells += [text, *[text if is_number(text) else ""] * (int(columns[1]) - 1 if columns else 0)]
        is_subheading = line.lstrip().startswith(r"\multicolumn") and "&" not in line
        yield [f"# {cells[0]}"] if is_subheading else cells
