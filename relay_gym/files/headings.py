"""Tells the role of a column from its heading, whatever its case, punctuation, LaTeX and units.

A role is a setting that some kind of network declares, or one of the other keys of `_PATTERNS`, such as
"relay" or "time". A setting that has no pattern there is known by its name alone.
"""

import functools
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from relay_gym.networks.kinds import declared_settings, registered_kinds
from relay_gym.networks.settings import Setting
from relay_gym.support.checks import unknown

HOPS = ("first_hop", "second_hop")
BURSTINESS = ("first_hop_burstiness", "second_hop_burstiness")
PROBABILITIES = (*HOPS, "pdr")  # a trace's "pdr" is its packet delivery ratio
TIMES = ("time", "end", "duration")
# These are everyday words, so they never mark a header, and count only where the numbers bear them out.
OPTIONAL = ("end", "duration", "attempts", "retries", "successes")
OF_LOGS = ("success", "hop", "sequence")  # a packet log has at least one of these


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _named(name: str, letter: str) -> str:
    """A pattern for a name, for the paper's letter with or without its subscript, or for both."""
    symbol = f"{letter}s?[ijkmnr]?"
    return f"(relay)?({name})(relay|{symbol}|[ij])?|x?{symbol}({name})?"


PERCENT = _words("% percent percentage pct")
LOSS = _words(
    "per plr fer bler loss losses lost error errors failure fail failed outage erasure drop dropped"
)
SECONDS = {
    **dict.fromkeys(("ns", "nanosecond", "nanoseconds"), 1e-9),
    **dict.fromkeys(("us", "\u03bcs", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}

# Words that say nothing about which column this is. The last ones are types, as R and Polars print them.
_FILLER = _words(
    "of the in on at for to from mean avg average measured estimated value values unit units unitless "
    "dimensionless none chr dbl int num fct dttm str f64 i64"
)
_BARE_PROBABILITY = _words("pdr prr psr per plr probability prob reliability delivery reception loss")
_CHANCE = (_BARE_PROBABILITY - LOSS) | _words(
    "p pr success succ successful chance likelihood link channel packet frame transmission "
    "rate ratio fraction"
)
_SUCCESS = _words("pdr prr psr success succ successful delivery reception reliability")
_QUANTITIES = _words("probability prob chance likelihood rate ratio fraction")
_CLOCKS = _words("hhmm hhmmss")
_PACKETS = _words("packet packets pkt pkts slot slots")

_FIRST = "(first|1st)hop|hop(1|one)|(source|src|s)relay|sr"
_SECOND = "(second|2nd)hop|hop(2|two)|relay(destination|dest|dst|sink|d)|rd"
_BURST = "(burstiness|bursty|burst|correlation|autocorrelation)"
_END = "(node|mote|id|name|addr|address|mac|nodeid)?"

# For each role, a pattern for its words run together. The first that matches counts.
_PATTERNS = {
    "relay": "(relay|node|name)s?(name|id|no|nr|number|index|label|node|[#ij])?s?|id",
    "first_hop": _named(f"({_FIRST}){{1,2}}", "f"),
    "second_hop": _named(f"({_SECOND}){{1,2}}", "l"),
    "holding_cost": _named("(holding|hold|storage|queue|queueing)?costs?|hold(ing)?", "c"),
    "buffer_size": _named(
        "buf(f|fer)?s?(size|capacity|cap|length|len|limit)?|queue(size|capacity|limit)", "k"
    ),
    "first_hop_burstiness": f"({_FIRST}|f){_BURST}r?|{_BURST}({_FIRST}|f)|({_FIRST})r",
    "second_hop_burstiness": f"({_SECOND}|l){_BURST}r?|{_BURST}({_SECOND}|l)|({_SECOND})r",
    "burstiness": "burstinessr?",
    "link_knowledge": "linkknowledge",
    "throughput_weight": "throughputweightw?",
    "interference": "interference",
    "horizon": "(time)?horizont?",
    "format": "format",
    "start_slot": "(start|starting|first|time)?slot(number|no|index|t)?|(start|time|t)slots|asn",
    "time": "(start|elapsed|unix)?(time|timestamp|datetime|date)t?|t|ts|start|when|epoch|(time)?step",
    "source": f"(source|src|sender|transmitter|tx){_END}",
    "destination": f"(destination|dest|dst|receiver|rx){_END}",
    "channel": "(channel|chan|ch)(id|no|number)?",
    "hop": "hop(no|number|id|name)?|link",
    "success": "(is|was)?(success|succeeded|ok|ack|acked|delivered|received|gotthrough|through|outcome|result"
    "|lost|dropped|failed)|status",
    "pdr": "",
    "end": "(end|ending|stop|last|until)(slot|time|timestamp|date)?|(slot|time)(end|stop)",
    "duration": "(phase)?duration(slots)?|phaselength(slots)?|(length|n|num|number|phase)?slots",
    "retries": "(n|num|number)?(retry|retries|retx|rtx|retrans|retransmissions?)(count|cnt)?",
    "sequence": "(seq|sequence|sqn)(no|nr|num|number|id)?|sn|dsn|fcnt(up)?|framecount|counter"
    "|(frame|packet|pkt|msg|message)(id|no|nr|num|number|counter|cnt|seq)",
    "attempts": "(n|num|total)?(sent|(tx)?attempts|transmi(ssions|tted)|tries|trials|tx(count|total)?)",
    "successes": "received|recv|rcvd|delivered|rx|acked|acks|successes|lost|dropped|failed|losses",
}
# The further words that may stand among those of a role.
_BESIDE = {
    **dict.fromkeys(PROBABILITIES, _CHANCE | LOSS),
    **dict.fromkeys(("time", "end"), _words("utc")),
    "holding_cost": _PACKETS
    | _words("eur euro euros usd gbp inr dollar dollars cent cents a u au arbitrary"),
    "buffer_size": _PACKETS | _words("max maximum number no"),
    "burstiness": _words("link"),
    "throughput_weight": _PACKETS,
    "horizon": _words("slots"),
    "success": _words("packet"),
    "retries": _PACKETS | _words("mac tx"),
    "sequence": _words("mac tx rx"),
    **dict.fromkeys(
        ("attempts", "successes"), _PACKETS | _words("# n no num number total count frames messages")
    ),
}
# These mean something else, or nothing, beside other words.
_WHOLE_HEADINGS = {
    **{"from": "source", "to": "destination", "attempt count": "attempts"},
    **dict.fromkeys(("seconds", "minutes", "hours"), "time"),
    **dict.fromkeys(("frame", "packet", "pkt", "fcount"), "sequence"),
}

_PAPER_NAMES = {"f": "first_hop", "l": "second_hop", "c": "holding_cost", "k": "buffer_size"}
_BRACKETS = re.compile(r"[(\[<]([^()\[\]<>]*)[)\]>]")
_WORD = re.compile(r"[^\W_]+|[%‰#°=^']")
_CAMEL_CASE = re.compile(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_PER_UNIT = re.compile(r"\bper (packet|pkt|attempt|transmission|(time )?slot|relay|unit( time)?)\b")
_FOOTNOTE_OR_RANGE = re.compile(r"\^[a-z*†‡]$|(?<=\w{3}) ?\^\d$|[*†‡]+$|\b0 ?(-|\u2013|to|\.\.|,) ?1\b")
_SCALED_MONEY = re.compile(r"(?<=[(\[])[kKM][€£$]")
_LONGEST_HEADING = 120


class Heading(NamedTuple):
    """What a heading says about its column."""

    role: str | None = None
    is_exact: bool = False  # spelt as relay-gym writes it, or as the paper's letter
    is_percent: bool = False
    is_loss: bool = False  # it names the chance of failing
    may_be_success: bool = False  # it names a loss, but its words can be read the other way too
    unit: str = ""  # of a time: a key of `SECONDS`, or "hhmm" or "hhmmss" for a clock without colons
    strange_unit: str = ""  # what it has in brackets that cannot be applied
    stated: str = ""  # the key of `columns=` that gave it its role, if the user did
    named: str = ""  # what `columns=` calls the column


def heading_of(cell: object) -> Heading:
    """Guess from a cell's words alone. `Options.heading_of` puts what the user has stated first."""
    is_short_text = isinstance(cell, str) and 0 < len(cell) <= _LONGEST_HEADING
    return _parse(cell, registered_kinds()) if is_short_text else Heading()


def stated_heading(key: str, named: str, typed: str) -> Heading:
    """What `columns={key: named}` says about the column that is headed `typed`."""
    heading = Heading() if key == "ignore" else heading_of(key)
    if key != "ignore" and (not heading.role or heading.strange_unit):
        raise unknown("role of a column", key, [*{**declared_settings(), **_PATTERNS}, "ignore"])
    # A unit in the file's own heading is no guess, so it holds unless the key names another.
    words = words_of(typed)
    units = [word for word in words[-1:] if word in SECONDS and heading.role in TIMES]
    is_percent = heading.is_percent or (not PERCENT.isdisjoint(words) and "fraction" not in key)
    unit = heading.unit or heading_of(typed).unit or "".join(units)
    return heading._replace(is_exact=True, is_percent=is_percent, unit=unit, stated=key, named=named)


def setting_of(role: str | None) -> Setting | None:
    """The declaration that a column's values must meet, if its role is a setting."""
    return _settings(registered_kinds()).get(BURSTINESS[0] if role == "burstiness" else role or "")


def holds_numbers(role: str | None) -> bool:
    """Whether a role is a numeric setting or a delivery ratio, as against a name, a word or a time."""
    setting = setting_of(role)
    return setting.value_type is not str if setting else role == "pdr"


def holds_fractions(role: str | None) -> bool:
    """Whether a role's values are at most 1, and so may be written as percentages."""
    setting = setting_of(role)
    return holds_numbers(role) and (setting is None or setting.high <= 1)


def setting_name(typed: object) -> str:
    """Spell a name as settings are spelt: in lower case, with underscores, and not as the paper's letter."""
    plain = unicodedata.normalize("NFKC", str(typed)).strip().strip("\u200b\ufeff").strip().lower()
    name = re.sub(r"[\s_\-\u2010-\u2015]+", "_", plain)
    return _PAPER_NAMES.get(name, name)


def words_of(text: str) -> list[str]:
    """Split a heading into lower-case words, leaving out units such as "per slot"."""
    spaced = " ".join(_WORD.findall(_CAMEL_CASE.sub(" ", text))).lower().replace("per cent", "percent")
    return _PER_UNIT.sub("", spaced).split()


def role_within(text: str, roles: Collection[str]) -> str | None:
    """The first of `roles` that up to three neighbouring words of `text` name."""
    words = words_of(re.sub(r"(?<=[a-z])(?=\d)", " ", text))[:20]
    runs = (" ".join(words[start : start + size]) for size in (3, 2, 1) for start in range(len(words)))
    return next((heading.role for heading in map(heading_of, runs) if heading.role in roles), None)


# The registered kinds are an argument of these two so that a new kind is not hidden by the cache.
@functools.lru_cache(maxsize=1)
def _settings(_kinds: object) -> dict[str, Setting]:
    return declared_settings()


@functools.lru_cache(maxsize=4096)
def _parse(typed: str, kinds: object) -> Heading:
    name = setting_name(typed)
    if name in _PATTERNS or name in _settings(kinds):
        return Heading(name, is_exact=True)
    if name in ("name", "relay_name", "relay_names"):
        return Heading("relay", is_exact=True)
    text = _SCALED_MONEY.sub("scaled", re.sub("[¹²³⁴ᵃᵇᶜ]", r"^\g<0>", typed))
    text = _FOOTNOTE_OR_RANGE.sub("", unicodedata.normalize("NFKC", plain_text(text)))
    whole = _match(text)
    if whole.role:
        return whole
    # Brackets may hold a unit that we do not know, or restate the heading in words of the writer's own.
    outside = _match(_BRACKETS.sub(" ", text))
    return outside._replace(strange_unit=" ".join(_BRACKETS.findall(text))) if outside.role else Heading()


def _match(text: str) -> Heading:
    """Find the role whose pattern accounts for every word of `text`."""
    words = _without_preposition(words_of(text), text)
    whole = " ".join(words)
    if whole in _WHOLE_HEADINGS:
        return Heading(_WHOLE_HEADINGS[whole], unit=whole if whole in SECONDS else "")
    if not words or (len(words) > 4 and sum(map(str.isdigit, words)) > 4):  # a row of numbers
        return Heading()
    is_percent, is_loss = not PERCENT.isdisjoint(words), not LOSS.isdisjoint(words)
    is_per_unclear = "per" in words[:-1] and "PER" not in text
    may_be_success = is_loss and (is_per_unclear or not _SUCCESS.isdisjoint(words))
    for role, pattern in _PATTERNS.items():
        ignored = _FILLER.union(_BESIDE.get(role, ()))
        if is_percent and holds_fractions(role):
            ignored |= PERCENT
        units = [word for word in words[1:] if word in SECONDS or word in _CLOCKS] if role in TIMES else []
        kept = "".join(word for word in words if word not in ignored and word not in units)
        if re.fullmatch(pattern, kept) and (role != "pdr" or not _BARE_PROBABILITY.isdisjoint(words)):
            return Heading(role, False, is_percent, is_loss, may_be_success, units[0] if units else "")
    return Heading()


def _without_preposition(words: list[str], text: str) -> list[str]:
    """Leave out the "per" of "PDR per link", and keep the one that stands for the packet error rate."""

    def is_preposition(place: int) -> bool:
        following = [word for word in words[place + 1 :] if word not in _FILLER | PERCENT]
        if words[place] != "per" or not following:
            return False
        if not _SUCCESS.isdisjoint(words):
            return True
        if "PER" in text and not text.isupper():
            return False
        if following[0] in ("link", "channel", "frame", "packet"):
            return place > 0 or len(following) > 1
        return not _QUANTITIES.isdisjoint(words[:place])

    return [word for place, word in enumerate(words) if not is_preposition(place)]


_SYMBOLS = {"ell": "l", "pm": "±", "times": "\u00d7", "cdot": "\u00d7", "mu": "\u03bc", "dagger": "†"}
_SYMBOLS |= {"ddagger": "‡", "percent": "%", "max": "max", "to": " ", "rightarrow": " ", "quad": " "}
_STYLE = re.compile(
    r"\\(text(bf|it|rm|tt|sf|sc|normal|subscript)?|math(rm|bf|it|sf|tt)|emph|bm|boldsymbol|bf|it|bfseries|"
    r"mbox|makecell|thead|num|si|SI|unit|qty|underline|ensuremath|hat|small|footnotesize)(?![a-zA-Z])"
)
_EMPHASIS = re.compile(r"(\*\*|__|\*|`)(?=\S)(.+?)(?<=\S)\1")


def plain_text(text: str) -> str:
    """The text that LaTeX or Markdown would show."""
    if len(text) > 1000:
        return text
    text = re.sub(r"</?(sub|b|i|em|strong)>", "", re.sub(r"<br ?/?>", " ", text))
    text = _EMPHASIS.sub(r"\2", text)
    text = re.sub(r"\\(tnote|textsuperscript)\b|<sup>", "^", text).replace("</sup>", "")
    text = _STYLE.sub("", text)
    text = re.sub(r"\\([a-zA-Z]+)", lambda command: _SYMBOLS.get(command[1], command[0]), text)
    text = re.sub(r"(?<!\\)[${}]|\\[()!]", "", text)
    text = re.sub(r"\\[ ,;]|~", " ", text)
    return " ".join(re.sub(r"\\([%_&#${}|*])", r"\1", text).split())
