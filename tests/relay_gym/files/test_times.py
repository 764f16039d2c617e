import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st


def timed(heading, first, second, delimiter=";"):
    rows = [
        (heading, "relay", "f", "l", "C"),
        (first, "roof", "0.5", "0.9", "1"),
        (first, "mast", "0.4", "0.7", "1"),
        (second, "roof", "0.5", "0.1", "1"),
    ]
    return "\n".join(delimiter.join(row) for row in rows)


def second_hops(schedule):
    return [phase.second_hop for phase in schedule.phases]


@pytest.mark.parametrize(
    "contents",
    [
        timed("datetime", "2024-05-01 23:59:30", "2024-05-02 00:00:30"),
        timed("datetime", "2024-05-01 23:59:30", "2024-05-02 00:00:30", " "),
        timed("Time (UTC)", "2024-05-01T10:00:00.0Z", "2024-05-01 10:01:00"),
        timed("time", "2024-03-31T01:59:30+01:00", "2024-03-31T03:00:30+02:00"),
        timed("Time", "01-May-2024 23:59:30", "02-May-2024 00:00:30"),
        timed("Time", "01.05.2024 23:59", "02.05.2024 00:00"),
        timed("Time", "5/13/2024 11:59:30 AM", "5/13/2024 12:00:30 PM"),
        timed("Time", "01/05/2024 10:00", "01/05/2024 10:01"),
        timed("Date;Time", "2024-05-01;23:59:30", "2024-05-02;00:00:30"),
        timed("time", "9:59:30", "10:00:30"),
        timed("elapsed time", "0 days 23:59:30", "1 days 00:00:30"),
        timed("timestamp", "1714557600.25", "1714557660.25"),
        timed("timestamp", "1714557600000", "1714557660000"),
        timed("timestamp", "1714557600000000", "1714557660000000"),
        timed("timestamp", "1714557600000000000", "1714557660000000000"),
        timed("Time;Date", "23:59:30;2024-05-01", "00:00:30;2024-05-02"),
        timed("Date;Time", "20240531;23:59:30", "20240601;00:00:30"),
        timed("datetime", "20240531235930", "20240601000030"),
        timed("datetime", "202405312359", "202406010000"),
        timed("time", "20240531 2359", "20240601 0000"),
        timed("start time (hhmm)", "0859", "0900"),
        timed("", "2024-05-01 10:00:00", "2024-05-01 10:01:00"),
        timed("measured_at", "2024-05-01T10:00", "2024-05-01T10:01"),
        timed("t (s)", "0", "60"),
        timed("time_ms", "0", "60000"),
        timed("Start time [min]", "1.5", "2.5"),
        timed("time", "0 sec", "60 sec"),
    ],
)
def test_times_become_slots(load, contents):
    schedule = load(contents, slot_length="100 ms")
    assert (schedule.start_slots, second_hops(schedule)) == ((0, 600), [(0.9, 0.7), (0.1, 0.7)])


@pytest.mark.parametrize(
    "length", [0.5, "0.5", "500ms", "5e5 µs", dt.timedelta(seconds=0.5), np.timedelta64(500, "ms")]
)
def test_a_slot_length_in_any_form(load, length):
    assert load(timed("time_s", "0", "60"), slot_length=length).start_slots == (0, 120)


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        (timed("time", "0", "60"), {}, "a slot length is needed"),
        (timed("time", "0", "60"), {"bin_width": 5}, "bin_width needs slot_length"),
        (timed("time", "0", "60"), {"slot_length": "10 parsecs"}, "such as 10ms"),
        (timed("time", "0", "60"), {"slot_length": 0}, "slot_length must be between"),
        (timed("time", "0", "60"), {"slot_length": "1ns"}, "Give a longer slot_length"),
        (timed("time", "0", "60"), {"slot_length": 2, "bin_width": 1}, "shorter than a slot"),
        (timed("time", "0", "60"), {"slot_length": "1ms", "bin_width": "1ms"}, "larger bin_width"),
        (timed("time", "0", "60"), {"slot_length": 1000}, "already in row 2.*bin_width"),
        (timed("start_slot", "0", "60"), {"slot_length": 1}, "counts in slots already"),
        ("f,l,C\n.5,.6,1", {"slot_length": 1}, "no time column"),
        ("f,l,C\n.5,.6,1", {"destination": 1}, "not a trace"),
        (timed("time", "01/05/2024", "02/05/2024"), {"slot_length": 1}, "row 4.*day or the month first"),
        (timed("time", "10:00", "10:01"), {"slot_length": 1}, "hours or minutes"),
        (timed("time", "23:59:00", "00:01:00"), {"slot_length": 1}, "row 4.*need their dates"),
        (timed("time", "2024-05-01 10:00", "soon"), {"slot_length": 1}, "row 4.*'soon' is not a time"),
        (timed("time", "2024-05-01 10:00", "2024-05-01 10:01+02:00"), {"slot_length": 1}, "time zone"),
        (timed("date", "45413.41", "45413.42"), {"slot_length": 1}, "unit is not clear"),
        (timed("time (ticks)", "0", "60"), {"slot_length": 1}, "unit is not clear"),
        ("slot,relay,f,l,C\n0,a,.5,,1\n9,a,.5,.6,1", {}, "row 2, column 'l': the cell is empty"),
    ],
)
def test_doubtful_times_are_refused(load, contents, options, message):
    with pytest.raises(ValueError, match=message):
        load(contents, **options)


def test_time_counts_from_the_first_row_a_blank_is_unchanged_and_a_link_may_be_down(load):
    schedule = load("slot,relay,f,l,C\n1,roof,.5,.9,1\n1,mast,.4,.7,1\n101,roof,,0,NA\n151,roof,.3,,\n")
    assert schedule.start_slots == (0, 100, 150)
    assert [phase.first_hop for phase in schedule.phases] == [(0.5, 0.4), (0.5, 0.4), (0.3, 0.4)]
    assert second_hops(schedule) == [(0.9, 0.7), (1e-12, 0.7), (1e-12, 0.7)]


@pytest.mark.parametrize(
    ("heading", "names"), [("node", "ab"), ("Gateway", "ab"), ("", "ab"), ("Mote ID", "71")]
)
def test_rows_follow_their_names_and_not_their_order(load, heading, names):
    rows = "0,{0},.8,.9,1\n0,{1},.4,.5,1\n1000,{1},.4,.5,1\n1000,{0},.8,.1,1\n".format(*names)
    schedule = load(f"start_slot,{heading},f,l,C\n{rows}")
    assert (schedule.relay_names, second_hops(schedule)) == (tuple(names), [(0.9, 0.5), (0.1, 0.5)])


def test_doubt_about_which_column_names_the_relays_is_said(load):
    with pytest.raises(ValueError, match="either 'site' or 'state' names the relays"):
        load("slot,site,state,f,l,C\n0,a,up,.8,.9,1\n0,b,low,.4,.5,1\n9,b,up,.4,.5,1\n9,a,low,.8,.1,1\n")
    with pytest.warns(UserWarning, match="matched to relays by their order, since the column 'site'"):
        load("slot,site,f,l,C\n0,a,.8,.9,1\n0,b,.4,.5,1\n9,b,.4,.5,1\n9,,.8,.1,1\n")


def test_the_date_of_each_relays_measurement_is_not_a_schedule(load):
    assert load("relay,date,f,l,C\na,2024-05-01,.5,.6,1\nb,2024-05-02,.4,.7,1\n").first_hop == (0.5, 0.4)


@given(st.dictionaries(st.integers(1, 99), st.integers(1, 100), min_size=1), st.integers(1, 30))
def test_a_bin_has_the_mean_of_the_values_that_hold_in_it(load, changes, width):
    changes = {0: 50, **changes}
    rows = "".join(f"{time},a,.01,{percent}%,1\n" for time, percent in changes.items())
    schedule = load("time_s,relay,f,l,C\n" + rows, slot_length=0.5, bin_width=width)
    each_second = [changes[max(time for time in changes if time <= now)] / 100 for now in range(200)]
    whole_bins = max(changes) // width
    assert schedule.start_slots == tuple(2 * width * phase for phase in range(whole_bins + 1))
    expected = [np.mean(each_second[phase * width :][:width]) for phase in range(whole_bins)]
    assert np.ravel(second_hops(schedule))[:-1] == pytest.approx(expected)
