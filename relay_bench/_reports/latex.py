"""Tables for LaTeX's booktabs package."""

import re

from relay_bench._reports.content import ReportTable

_SYMBOLS = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # `\\` would take them as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "†": r"$\dagger$",
}
_MINUS = re.compile(r"(?:^|(?<= ))-(?=\d)")


def tabular(table: ReportTable) -> str:
    header, *rows = (" & ".join(map(_escaped, row)) + r" \\" for row in (table.header, *table.rows))
    lines = [
        *(f"% {' '.join(text.split())}" for text in (table.title, *table.notes)),
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    escaped = _MINUS.sub("$-$", "".join(_SYMBOLS.get(character, character) for character in text))
    return re.sub("-(?=-)", "-{}", escaped)  # two hyphens would become a dash
