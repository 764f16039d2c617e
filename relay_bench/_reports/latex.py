"""Writes tables for LaTeX's booktabs package. They need no other package, under any TeX engine."""

import re
import unicodedata

from relay_bench._reports.content import ReportTable

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi mathit{o} pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega "
    "epsilon phi"
)
_SIGNS = "pm dagger leq geq neq approx infty rightarrow leftarrow times in nabla partial ell surd"
_MATHS = {
    **dict(zip("αβγδεζηθικλμνξοπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩϵϕ", _GREEK.split(), strict=True)),
    **dict(zip("±†≤≥≠≈∞→←×∈∇∂ℓ√", _SIGNS.split(), strict=True)),  # noqa: RUF001
}
_SYMBOLS = {
    "\N{MINUS SIGN}": "$-$",
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # `\\` would take them as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{character: f"$\\{name}$" for character, name in _MATHS.items()},
}
# The Latin letters that pdfLaTeX cannot set in its default font encoding, and the marks that it can.
_MISSING_LATIN = "«»ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲųſ"
_PUNCTUATION = "–—‘’“”…•€™"  # noqa: RUF001
_SCRIPTS = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}
_MINUS = re.compile(r"(?:^|(?<= ))-(?=\d)")


def tabular(table: ReportTable) -> str:
    """Return the table as a `tabular`, with its title and notes as comments."""
    header, *rows = (" & ".join(map(_escaped, row)) + r" \\" for row in (table.header, *table.rows))
    lines = [
        *(f"% {' '.join(text.split())}" for text in (table.title, *table.notes)),
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    escaped = _MINUS.sub("$-$", "".join(map(_typeset, unicodedata.normalize("NFC", text))))
    return re.sub("-(?=-)", "-{}", escaped)  # two hyphens would become a dash


def _typeset(character: str) -> str:
    """Return the LaTeX for one character."""
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if (ord(character) < 0x180 and character not in _MISSING_LATIN) or character in _PUNCTUATION:
        return character
    script = _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0])
    if script:
        return f"{script}{{{''.join(map(_typeset, unicodedata.normalize('NFKC', character)))}}}"
    # Only XeTeX and LuaTeX, which define \Uchar, take any character. pdfTeX shows its code point.
    return rf"\ifdefined\Uchar {character}\else[U+{ord(character):04X}]\fi{{}}"
