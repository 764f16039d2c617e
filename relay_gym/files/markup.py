"""The text that LaTeX or Markdown would show."""

import re

_SYMBOLS = {"ell": "l", "pm": "±", "times": "\u00d7", "cdot": "\u00d7", "mu": "\u03bc", "dagger": "†"}
_SYMBOLS |= {"ddagger": "‡", "percent": "%", "max": "max", "to": " ", "rightarrow": " ", "quad": " "}
_STYLE = re.compile(
    r"\\(text(bf|it|rm|tt|sf|sc|normal|subscript)?|math(rm|bf|it|sf|tt)|emph|bm|boldsymbol|bf|it|bfseries|"
    r"mbox|makecell|thead|num|si|SI|unit|qty|underline|ensuremath|hat|small|footnotesize)(?![a-zA-Z])"
)
_EMPHASIS = re.compile(r"(\*\*|__|\*|`)(?=\S)(.+?)(?<=\S)\1")
_LONGEST = 1000


def plain_text(text: str) -> str:
    if len(text) > _LONGEST:
        return text
    text = re.sub(r"</?(sub|b|i|em|strong)>", "", re.sub(r"<br ?/?>", " ", text))
    text = _EMPHASIS.sub(r"\2", text)
    text = re.sub(r"\\(tnote|textsuperscript)\b|<sup>", "^", text).replace("</sup>", "")
    text = _STYLE.sub("", text)
    text = re.sub(r"\\([a-zA-Z]+)", lambda command: _SYMBOLS.get(command[1], command[0]), text)
    text = re.sub(r"(?<!\\)[${}]|\\[()!]", "", text)
    text = re.sub(r"\\[ ,;]|~", " ", text)
    return " ".join(re.sub(r"\\([%_&#${}|*])", r"\1", text).split())
