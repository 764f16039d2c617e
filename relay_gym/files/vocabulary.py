"""The words that people head their columns with."""


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _named(name: str, letter: str) -> str:
    """A name, the paper's letter with or without its subscript, or both."""
    symbol = f"{letter}s?[ijkmnr]?"
    return f"(relay)?({name})(relay|{symbol}|[ij])?|x?{symbol}({name})?"


PERCENT = _set("% percent percentage pct")
LOSS = _set("per plr fer bler loss losses lost error errors failure fail failed outage erasure drop dropped")
SECONDS = {
    unit: seconds
    for units, seconds in {
        "ns nanosecond nanoseconds": 1e-9,
        "us \u03bcs microsecond microseconds": 1e-6,
        "ms msec millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86400.0,
    }.items()
    for unit in units.split()
}

# Words that say nothing about which column this is. The last ones are types, as R and Polars print them.
FILLER = _set(
    "of the in on at for to from mean avg average measured estimated value values unit units unitless "
    "dimensionless none chr dbl int num fct dttm str f64 i64"
)
BARE_PROBABILITY = _set("pdr prr psr per plr probability prob reliability delivery reception loss")
_CHANCE = (BARE_PROBABILITY - LOSS) | _set(
    "p pr success succ successful chance likelihood link channel packet frame transmission "
    "rate ratio fraction"
)
_PACKETS = _set("packet packets pkt pkts slot slots")
_MONEY = _set("eur euro euros usd gbp inr dollar dollars cent cents a u au arbitrary")

_FIRST = "(first|1st)hop|hop(1|one)|(source|src|s)relay|sr"
_SECOND = "(second|2nd)hop|hop(2|two)|relay(destination|dest|dst|sink|d)|rd"
_BURST = "(burstiness|bursty|burst|correlation|autocorrelation)"
_END = "(node|mote|id|name|addr|address|mac|nodeid)?"

# For each column: a pattern for its words run together, and the further words that may stand among them.
COLUMNS: dict[str, tuple[str, frozenset[str]]] = {
    "relay": ("(relay|node|name)s?(name|id|no|nr|number|index|label|node|[#ij])?s?|id", _set("")),
    "first_hop": (_named(f"({_FIRST}){{1,2}}", "f"), _CHANCE),
    "second_hop": (_named(f"({_SECOND}){{1,2}}", "l"), _CHANCE),
    "holding_cost": (
        _named("(holding|hold|storage|queue|queueing)?costs?|hold(ing)?", "c"),
        _PACKETS | _MONEY,
    ),
    "buffer_size": (
        _named("(buffer|buf|buff)s?(size|capacity|cap|length|len|limit)?|queue(size|capacity|limit)", "k"),
        _PACKETS | _set("max maximum number no"),
    ),
    "first_hop_burstiness": (f"({_FIRST}|f){_BURST}r?|{_BURST}({_FIRST}|f)", _set("")),
    "second_hop_burstiness": (f"({_SECOND}|l){_BURST}r?|{_BURST}({_SECOND}|l)", _set("")),
    "burstiness": ("burstinessr?", _set("link")),
    "link_knowledge": ("linkknowledge", _set("")),
    "throughput_weight": ("throughputweightw?", _PACKETS),
    "interference": ("interference", _set("")),
    "horizon": ("(time)?horizont?", _set("slots")),
    "format": ("format", _set("")),
    "start_slot": ("(start|starting|first|time)?slot(number|no|index|t)?|(start|time|t)slots|asn", _set("")),
    "time": (
        "(start|elapsed|unix)?(time|timestamp|datetime|date)t?|t|ts|start|when|epoch|(time)?step",
        _set("utc"),
    ),
    "source": (f"(source|src|sender|transmitter|tx){_END}", _set("")),
    "destination": (f"(destination|dest|dst|receiver|rx){_END}", _set("")),
    "channel": ("(channel|chan|ch)(id|no|number)?", _set("")),
    "hop": ("hop(no|number|id|name)?|link", _set("")),
    "success": (
        "(is|was)?(success|succeeded|ok|ack|acked|delivered|received|gotthrough|through|outcome|result)"
        "|status|lost|dropped|failed",
        _set("packet"),
    ),
    "pdr": ("", _CHANCE),
}
# These mean something else, or nothing, beside other words.
WHOLE_HEADINGS = {"from": "source", "to": "destination"} | dict.fromkeys(
    ("seconds", "minutes", "hours"), "time"
)
HOPS = ("first_hop", "second_hop")
BURSTINESS = ("first_hop_burstiness", "second_hop_burstiness")
PROBABILITIES = (*HOPS, "pdr")
PER_RELAY = (*HOPS, "holding_cost", "buffer_size", *BURSTINESS)
PER_NETWORK = ("throughput_weight", "interference", "link_knowledge", "horizon", "format")
NUMBERS = (*PER_RELAY, "burstiness", "pdr", "throughput_weight", "interference", "horizon")
