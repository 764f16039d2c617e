import warnings

import pytest

from relay_gym import Scenario

EXPECTED = Scenario([0.68, 0.63], [0.71, 0.64], [92, 79], [50, 20], relay_names=["roof", "mast"])
ROWS = "\nroof;0.68;0.71;92;50\nmast;0.63;0.64;79;20\n"
PERCENT = "\nroof;68;71;92;50\nmast;63;64;79;20\n"
LOSSES = "\nroof;0.32;0.29;92;50\nmast;0.37;0.36;79;20\n"


@pytest.mark.parametrize(
    "contents",
    [
        "Relay ID;FirstHop;SecondHop;HoldingCost;BufferSize" + ROWS,
        "RELAYNAME;FIRSTHOP;SECONDHOP;HOLDINGCOST;BUFFERSIZE" + ROWS,
        "Relay.Name;First.hop;Second.hop;Holding.cost;Buffer.size..packets." + ROWS,
        "Row;FirstHop_f_;SecondHop_l_;Cost_C_;Buffer_K_" + ROWS,
        "node;f_i;l_i;C_i;K_i" + ROWS,
        "Station;f\u1d62;\u2113\u1d62;C\u1d62;K\u1d62" + ROWS,
        "relay;x_f_i_;X.l_i.;c_hold;K (max. number of packets)" + ROWS,
        "Relay;First hop¹;l;Costᵃ;Buffer" + ROWS,
        "i;fi;li;Ci;Ki" + ROWS,
        "Relay i;f(i);l(i);C(i);K(i)" + ROWS,
        r"Relay $i$;$f_i$;$\ell_{i}$;$C_{i}$;$K_{\max}$" + ROWS,
        r"\textbf{Relay};\(f_j\);$\mathit{l}_j$;\textbf{Cost} $C_j$;Buffer~size" + ROWS,
        "**Relay**;*f*<sub>i</sub>;`l`;__cost__;buffer*" + ROWS,
        "Site;1st hop;2nd hop;cost;buffer" + ROWS,
        ";hop1;hop_2;Cost per packet per slot;Queue capacity" + ROWS,
        "Name;First-hop success probability (f);Second-hop success probability (l);C ($);K [packets]" + ROWS,
        "Name;P(first hop) [0-1];Second hop PDR [-];Holding cost (EUR/packet/slot);Max buffer length" + ROWS,
        "Relay;Source → relay;Relay-to-destination;Relay cost;Relay buffer" + ROWS,
        "Relay;p_sr;p_rd;holding cost, C;f_note" + ROWS.replace(";50", ";x").replace(";20", ";y"),
        "Relay;First hop (%);Second hop [%];C;K" + PERCENT,
        r"Relay;$f_i$ (\%);l in per cent;C;K" + PERCENT,
        "Relay;first_hop_pct;secondHopPercent;C;K" + PERCENT,
        "Relay;f (%);l (%);C;K" + PERCENT.replace("68", "68%").replace("64", "64 %"),
        "Relay;first_hop_per;second_hop_PER;C;K" + LOSSES,
        "Relay;First hop loss rate;Packet error rate (2nd hop);C;K" + LOSSES,
        "Relay;Outage probability, hop 1;second hop (loss);C;K" + LOSSES,
        "Relay;First hop loss (%);l error %;C;K" + LOSSES.replace("0.", ""),
    ],
)
def test_headings_are_matched_and_their_units_applied(load, contents):
    assert load(contents, **({"buffer_size": [50, 20]} if "f_note" in contents else {})) == EXPECTED


@pytest.mark.parametrize(
    "heading",
    ["delay", "first_hop_std", "f (GHz)", "Temp (°C)", "1-f", "f/l", "cost per km", "pdr"],
)
def test_a_column_that_only_resembles_a_setting_is_ignored_with_a_warning(load, heading):
    with pytest.warns(UserWarning, match="numbers are ignored. By default buffer_size is 100"):
        network = load(f"relay,{heading},f,l,C\nroof,0.1,0.68,0.71,92\nmast,0.2,0.63,0.64,79\n")
    assert network == Scenario([0.68, 0.63], [0.71, 0.64], [92, 79], relay_names=["roof", "mast"])


def test_the_warning_names_only_the_defaults_that_are_used(load):
    with pytest.warns(UserWarning, match=r"'room' is not a setting.*By default throughput_weight is 0\. Say"):
        load("f,l,C,room,horizon\n.5,.6,1,20 packets,9\n", buffer_size=5)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("relay;f (%);l;C;K" + ROWS, "row 2.*says percent, but no number is above 1"),
        ("relay;First.hop....;l;C;K" + PERCENT, r"put \(%\) in the heading"),
        ("relay;first hop loss;second hop loss;C;K" + PERCENT, "at most 1, got 68"),
        ("relay;f (dB);l;C;K" + ROWS, "'dB' is not a known unit of first_hop"),
        ("relay;f;l;Cost (x1000);K" + ROWS, "'x1000' is not a known unit"),
        ("relay;f;l;C (k€);K" + ROWS, "not a known unit"),
        ("relay;f (‰);l;C;K" + ROWS, "not a known unit"),
        ("relay;f;l;C;K (%)" + ROWS, "'%' is not a known unit"),
        (r"relay;$\bar{f}$;l;C;K" + ROWS, "needs first_hop.*not recognised"),
        ("relay;First hop BER;l;C;K" + ROWS, "needs first_hop.*not recognised: 'First hop BER'"),
        ("relay;f_i;l;C;hop 1" + ROWS, "duplicate column"),
        ("relay;f;l;C;K" + ROWS.replace("92", "10³"), "must be a number, got '10³'"),
        ("relay;f;l;C;K" + ROWS.replace("0.68", "0.68¹"), "must be a number"),
    ],
)
def test_what_could_mean_two_things_is_refused(load, contents, message):
    warnings.filterwarnings("ignore", "the column")
    with pytest.raises(ValueError, match=message):
        load(contents)


def test_numbers_as_papers_print_them(load):
    rows = "roof;0.68 ± 0.02;0.71*;$92;50 packets\nmast;6.3\u00d710⁻¹;0.64†;79 €;20 # was 30\n"
    assert load("relay;f;l;C;K\n" + rows) == EXPECTED
