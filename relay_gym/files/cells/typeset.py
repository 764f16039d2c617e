"""Splits Markdown and LaTeX tables into cells."""

import dataclasses
import re
from collections.abc import Iterable, Iterator

from relay_gym.files.cells.grid import Grid, Margin, grid_of, is_mostly_numbers
from relay_gym.files.headings import plain_text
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
_COMMENT = re.compile(r"(?<!\\)%.*")
_ROW_END = re.compile(r"\\\\(?:\[[\d.\-]+\w+\])?|\\tabularnewline")
_COLUMNS = re.compile(rf"\\multicolumn\{{(\d{{1,3}})\}}{_GROUP}")
_ROWS = re.compile(rf"\\multirow(?:\[\w\])?\{{(\d+)\}}(?:{_GROUP}|\*)")


def is_markdown(top: list[str]) -> bool:
    """Whether a rule is drawn among lines that bars divide."""
    return any(_RULE.fullmatch(line) and re.search("--|==|──|══|━━", line) for line in top)


def markdown_rows(lines: Iterable[str]) -> Iterator[list[str]]:
    """Split the lines that have bars. Any other line becomes a comment."""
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
    """Read the one `tabular` environment, keeping its caption and any commented-out rows as margins."""
    comments = [
        Margin("a LaTeX comment", comment.strip(), holds_values=True)
        for comment in _COMMENT.findall(text)
        if is_mostly_numbers(plain_text(cell).strip("%\\ ") for cell in comment.split("&"))
    ]
    text = _COMMENT.sub("", text)
    before, *tables = _BEGIN.split(text)
    if len(tables) > 1:
        raise ValueError(f"the file has {len(tables)} tabular environments: keep the one with the relays")
    body, *after = _END.split(tables[0]) if tables else [before]
    grid = grid_of(_latex_rows(_RULES.sub("", body)), delimiter="&")
    captions = [plain_text(line) for part in (before * len(tables), *after) for line in part.split("\n")]
    around = [Margin("the text around the table", line) for line in captions if line]
    return dataclasses.replace(grid, margins=(*around, *comments))


def _latex_rows(body: str) -> Iterator[list[str]]:
    """Yield the rows, with a cell that spans several rows or columns repeated in each."""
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
