"""What a heading means, through case, punctuation, subscripts, LaTeX and units."""

import functools
import re
import unicodedata
from typing import Any, NamedTuple

from relay_gym.files import vocabulary as words
from relay_gym.files.markup import plain_text

_PAPER_NAMES = {"f": "first_hop", "l": "second_hop", "c": "holding_cost", "k": "buffer_size"}
_BRACKETS = re.compile(r"[(\[<]([^()\[\]<>]*)[)\]>]")
_WORD = re.compile(r"[^\W_]+|[%‰#°=^']")
_CAMEL_CASE = re.compile(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_PER_UNIT = re.compile(r"\bper (packet|pkt|attempt|transmission|(time )?slot|relay|unit( time)?)\b")
_ASIDES = re.compile(
    r"\^[a-z*†‡]$|(?<=\w{3}) ?\^\d$|[*†‡]+$|\b0 ?(-|\u2013|to|\.\.|,) ?1\b"
)  # footnote marks, and ranges
_SCALED_MONEY = re.compile(r"(?<=[(\[])[kKM][€£$]")
_LONGEST = 120


class Heading(NamedTuple):
    column: str | None = None  # a key of `vocabulary.COLUMNS`
    is_exact: bool = False  # spelt as relay-gym writes it, or as the paper's letter
    is_percent: bool = False
    is_loss: bool = False  # the chance of failing
    seconds: float | None = None  # a time's unit
    strange_unit: str = ""  # what it has in brackets that cannot be applied


def setting_name(typed: Any) -> str:
    """A name in one spelling, whatever its letter case and its spaces or hyphens."""
    plain = unicodedata.normalize("NFKC", str(typed)).strip().strip("\u200b\ufeff").strip().lower()
    name = re.sub(r"[\s_\-\u2010-\u2015]+", "_", plain)
    return _PAPER_NAMES.get(name, name)


def heading_of(cell: Any) -> Heading:
    return _parse(cell) if isinstance(cell, str) and 0 < len(cell) <= _LONGEST else Heading()


def words_of(text: str) -> list[str]:
    spaced = " ".join(_WORD.findall(_CAMEL_CASE.sub(" ", text))).lower().replace("per cent", "percent")
    return _PER_UNIT.sub("", spaced).split()


@functools.lru_cache(maxsize=4096)
def _parse(typed: str) -> Heading:
    if (name := setting_name(typed)) in words.COLUMNS:
        return Heading(name, is_exact=True)
    if name in ("name", "relay_name", "relay_names"):
        return Heading("relay", is_exact=True)
    text = _SCALED_MONEY.sub("scaled", re.sub("[¹²³⁴ᵃᵇᶜ]", r"^\g<0>", typed))
    text = _ASIDES.sub("", unicodedata.normalize("NFKC", plain_text(text)))
    if (whole := _match(words_of(text))).column:
        return whole
    # Brackets may hold a unit that we do not know, or restate the heading in words of the writer's own.
    outside = _match(words_of(_BRACKETS.sub(" ", text)))
    if outside.column:
        return outside._replace(strange_unit=" ".join(_BRACKETS.findall(text)))
    return Heading()


def _match(typed: list[str]) -> Heading:
    if len(typed) == 1 and typed[0] in words.WHOLE_HEADINGS:
        return Heading(words.WHOLE_HEADINGS[typed[0]], seconds=words.SECONDS.get(typed[0]))
    is_percent = not words.PERCENT.isdisjoint(typed)
    is_loss = not words.LOSS.isdisjoint(typed)
    for column, (pattern, filler) in words.COLUMNS.items():
        ignored = words.FILLER | filler
        if column in words.PROBABILITIES:
            ignored |= words.PERCENT | words.LOSS
        units = [word for word in typed[1:] if word in words.SECONDS] if column == "time" else []
        kept = "".join(word for word in typed if word not in ignored and word not in units)
        if kept == "" and column == "pdr" and words.BARE_PROBABILITY.isdisjoint(typed):
            continue
        if re.fullmatch(pattern, kept):
            seconds = words.SECONDS[units[0]] if units else None
            return Heading(column, is_percent=is_percent, is_loss=is_loss, seconds=seconds)
    return Heading()
