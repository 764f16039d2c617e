import gzip
from contextlib import nullcontext

import pytest

from relay_gym import Scenario, load_scenario

EXPECTED = Scenario([0.68, 0.63], [0.71, 0.64], [92, 79], [50, 20], relay_names=["roof", "mast"])
UNNAMED = load_scenario(EXPECTED, relay_names=None)
TABLES = {
    "gzip.csv.gz": gzip.compress(b"relay,f,l,C,K\nroof,.68,.71,92,50\nmast,.63,.64,79,20\n"),
    "r-write-csv.csv": '"","relay","f","l","C","K"\n"1","roof",0.68,0.71,92,50\n"2","mast",0.63,0.64,79,20\n',
    "r-write-csv2.csv": '"";"f";"l";"C";"K"\n"roof";0,68;0,71;92;50\n"mast";0,63;0,64;79;20\n',
    "r-table.txt": '"relay" "f" "l" "C" "K"\n"1" "roof" 0.68 0.71 92 50\n"2" "mast" 0.63 0.64 79 20\n',
    "r-row-names.tsv": "f\tl\tC\tK\nroof\t0.68\t0.71\t92\t50\nmast\t0.63\t0.64\t79\t20\n",
    "r-print.txt": "  relay    f    l  C  K\n1  roof 0.68 0.71 92 50\n2  mast 0.63 0.64 79 20\n",
    "r-tibble.txt": """# A tibble: 2 x 5
  relay     f     l     C     K
  <chr> <dbl> <dbl> <dbl> <int>
1 roof   0.68  0.71    92    50
2 mast   0.63  0.64    79    20
""",
    "matlab-disp.txt": """T =

  2x4 table

            FirstHop    SecondHop    Cost    Buffer
            ________    _________    ____    ______

    roof      0.68        0.71        92       50
    mast      0.63        0.64        79       20
""",
    "matlab-cells.txt": """     relay       f       l      C     K
    ________    ____    ____    __    __
    {'roof'}    0.68    0.71    92    50
    {'mast'}    0.63    0.64    79    20
""",
    "matlab-comment.dat": "% survey\n% relay f l C K\nroof 0.68 0.71 92 50\nmast 0.63 0.64 79 20\n",
    "page.md": """# Survey

Our relays, as measured in May:

| Relay | First hop (%) | $l_i$ | Cost | Buffer |
|:------|---:|---:|--:|--:|
| **roof** | 68 | 0.71 | 92 | 50 |
| `mast` | 63 | 0.64 | 79 | 20 |

Thanks
""",
    "bare.md": (
        "relay | f | l | C | K\n--- | --- | --- | --- | ---\n"
        "roof | .68 | .71 | 92 | 50\nmast | .63 | .64 | 79 | 20"
    ),
    "boxes.txt": """+-------+------+------+----+----+
| relay | f    | l    | C  | K  |
+=======+======+======+====+====+
| roof  | 0.68 | 0.71 | 92 | 50 |
+-------+------+------+----+----+
| mast  | 0.63 | 0.64 | 79 | 20 |
+-------+------+------+----+----+
""",
    "booktabs.tex": r"""\begin{table}[t]\centering
\caption{Parameters of the two relays.}\label{tab:a}
\begin{tabular}{@{}lrrrr@{}} \toprule
 & \multicolumn{2}{c}{Loss (\%)} & & \\ \cmidrule(lr){2-3}
Relay & First hop & Second hop & $C_i$ & $K_i$ \\ \midrule
\textbf{roof} & 32 & $29$ & 92 & 50 \\ % measured twice
\multicolumn{5}{l}{Indoor} \\
% pole & 1 & 1 & 1 & 1 \\
mast & 37 & 36 & \num{79} & 20 \\[2pt]
\bottomrule \end{tabular}\end{table}
""",
    "transposed.tex": r"""\begin{tabular}{|c|c|c|}\hline
Relay & roof & mast \\ \hline $f_i$ & 0.68 & 0.63 \\ $\ell_i$ & 0.71 & 0.64 \\
$C_i$ & 92 & 79 \\ $K_i$ & 50 & 20 \\ \hline \end{tabular}""",
    "transposed.csv": (
        "Table 2\n\n,roof,mast\nf,.68,.63\n# checked\nl,.71,.64\nC,92,79\nK,50,20\nNote: by hand\n"
    ),
    "transposed.txt": "relay roof mast\nf .68 .63\nl .71 .64\nC 92 79\nK 50 20\n",
    "transposed-units.csv": """Parameter,Symbol,Unit,roof,mast,Description
First hop,f,%,68,63,from the source
Second hop,l,-,0.71,0.64,to the destination
Holding cost,C,,92,79,
Buffer size,K,packets,50,20,
""",
    "transposed-symbols.csv": (
        "Meaning,Symbol,roof,mast\nuplink,f,.68,.63\nbackhaul,l,.71,.64\nprice,C,92,79\nroom,K,50,20"
    ),
    "units-row.csv": "relay,f,l,C,K\n,%,%,EUR,packets\nroof,68,71,92,50\nmast,63,64,79,20\n",
    "group-row.csv": (
        ",Packet error rate,,,\nRelay,First hop,Second hop,C,K\nroof,.32,.29,92,50\nmast,.37,.36,79,20\n"
    ),
    "split-header.csv": (
        "Relay,Success (%),,Cost,Buffer\n,1st hop,2nd hop,,\nroof,68,71,92,50\nmast,63,64,79,20\n"
    ),
    "wrapped.csv": 'Relay,"First hop\n(%)","Second\nhop",C,K\nroof,68,.71,92,50\nmast,63,.64,79,20\n',
    "unheaded.csv": "f,l,C,K,\n.68,.71,92,50,roof\n.63,.64,79,20,mast\n",
    "fenced.txt": "```\nrelay,f,l,C,K\nroof,.68,.71,92,50\n;pole,.5,.6,5,5\nmast,.63,.64,79,20\n```\n",
    "wrapped-early.csv": 'Relay,"First\nhop",l,C,K\nroof,.68,.71,92,50\nmast,.63,.64,79,20\n',
    "numbered.csv": "#,Site,f,l,C,K\n1,roof,.68,.71,92,50\n2,mast,.63,.64,79,20\n",
    "names-last.csv": "f,l,C,K,Standort\n.68,.71,92,50,roof\n.63,.64,79,20,mast\n",
    "provenance.csv": "relay,f,l,C,K,source\nroof,.68,.71,92,50,survey\nmast,.63,.64,79,20,survey\n",
    "one-date.csv": "date,relay,f,l,C,K\n2024-05-01,roof,.68,.71,92,50\n2024-05-01,mast,.63,.64,79,20\n",
    "comments.csv": """# columns: relay, first hop, second hop, cost, buffer
relay,f,l,C,K
# outdoor, 2 of them
roof,.68,.71,92,50
#pole,.5,.6,50,50
// tower,.5,.6,50,50
mast,.63,.64,79,20
,,,,
* measured in May,,,,
Source: site survey, 2024
All values were measured over one week in spring
""",
}


@pytest.mark.parametrize("name", TABLES)
def test_tables_as_programs_and_papers_lay_them_out(load, name):
    has_row_switched_off = "pole" in str(TABLES[name])
    with pytest.warns(UserWarning, match="pole.* holds values") if has_row_switched_off else nullcontext():
        assert load(TABLES[name], name) == EXPECTED


@pytest.mark.parametrize(
    "contents",
    [
        "# f,l,C,K\n6.8e-01,7.1e-01,9.2e+01,5.0e+01\n6.3e-01,6.4e-01,7.9e+01,2.0e+01\n",
        "# first_hop, second_hop, holding_cost, buffer_size\n0.68 0.71 92 50\n0.63 0.64 79 20\n",
        '"f" "l" "C" "K"\n"1" 0.68 0.71 92 50\n"2" 0.63 0.64 79 20\n',
        "Unnamed: 0,f,l,C,K\n0,.68,.71,92,50\n1,.63,.64,79,20\n",
        "f,.68,.63\nl,.71,.64\nC,92,79\nK,50,20\n",
        'Parameter,Value\nf,"[0.68, 0.63]"\nl,[0.71 0.64]\nC,"92, 79"\nK,"(50, 20)"\n',
    ],
)
def test_tables_without_names(load, contents):
    assert load(contents) == UNNAMED


@pytest.mark.parametrize(
    "names",
    [
        ("#1", "#2"),
        ("#north", "#south"),
        ("anna", "max"),
        ("C", "K"),
        ("Total 1", "Total 2"),
        ("(a)", "[b]"),
        ("1", "2"),
    ],
)
def test_names_that_look_like_something_else_stay_names(load, names):
    expected = load_scenario(EXPECTED, relay_names=names)
    assert load("relay,f,l,C,K\n{},.68,.71,92,50\n{},.63,.64,79,20\n".format(*names)) == expected
    if not names[0].startswith("#"):
        assert load("relay,{},{}\nf,.68,.63\nl,.71,.64\nC,92,79\nK,50,20\n".format(*names)) == expected


def test_numbers_in_the_first_column_are_names_with_a_warning(load):
    with pytest.warns(UserWarning, match="'EUI' is read as the relays' names"):
        assert load("EUI,f,l,C\n17,.68,.71,92\n23,.63,.64,79\n").relay_names == ("17", "23")


@pytest.mark.parametrize(
    "rows",
    [
        "Average,.655,.675,85.5,35",
        "Total,,,171,70",
        "Mean (n=2):,.66,.68,86,35",
        "All relays,.655,.675,85.5,35",
        "Average this week,.655,.675,85.5,35",
        "max,.68,.71,92,50",
        "Std. dev.,.03,.05,9,21.2",
    ],
)
def test_summaries_are_left_out_with_a_warning(load, rows):
    with pytest.warns(UserWarning, match="row 4: .* is left out as a summary"):
        assert load("relay,f,l,C,K\nroof,.68,.71,92,50\nmast,.63,.64,79,20\n" + rows) == EXPECTED


def test_a_last_row_of_means_under_an_unknown_name_warns(load):
    with pytest.warns(UserWarning, match="row 4 is read as a relay, but holds the means"):
        load("relay,f,l,C\nroof,.68,.71,92\nmast,.63,.64,79\nMedia,.655,.675,85.5\n")


def test_names_of_two_words_between_single_spaces(load):
    assert load("relay f l C\nRelay 1 .5 .6 2\nRelay 2 .45 .7 1\n").relay_names == ("Relay 1", "Relay 2")


def test_a_title_that_names_more_columns_than_the_table_has(load):
    contents = "Each relay has f, l and C and a buffer\nf, l\n0.5, 0.6\n"
    assert load(contents, holding_cost=1) == Scenario(0.5, 0.6, 1)


def test_a_summary_column_of_a_transposed_table(load):
    with pytest.warns(UserWarning, match="column 4: 'Mean' is left out"):
        assert load(",roof,mast,Mean\nf,.68,.63,.655\nl,.71,.64,.675\nC,92,79,85.5\nK,50,20,35\n") == EXPECTED


@pytest.mark.parametrize(
    ("note", "message"),
    [
        ("Note: K = 20 for all relays", "mentions buffer_size.*100 by default"),
        ("Table 1: packet error rates", "speaks of losses"),
    ],
)
def test_a_note_that_bears_on_the_numbers_warns(load, note, message):
    for contents in (f"{note}\nf,l,C\n.5,.6,1\n", f"f,l,C\n.5,.6,1\n{note}\n"):
        with pytest.warns(UserWarning, match=message):
            assert load(contents) == Scenario(0.5, 0.6, 1)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("Buffer size (packets),20\n\nf,l,C\n.5,.6,1\n", "row 1: buffer_size above the header"),
        ("f,l,C\n.5,.6,1\n\nK,20\n", "row 4"),
        ("f,l,C\n.5,.6,1\n# K = 20\n", "row 3: buffer_size"),
        ("relay,f,l,C\nroof,.5,.6,1,50\nmast,.4,.7,1,50\n", "right of the last heading"),
        ("relay,f,l,C\n1,.5,.6,79,5\n2,.4,.7,80,5\n", "right of the last heading"),
        ("relay,f,l,C\nroof,.5,.6,1\npole,,,\n", "row 3, column 'f': the cell is empty.*start it with #"),
        ("relay,f,l,C\nroof,.5,.6,1\nnorth water tower,n/a,n/a,n/a\n", "row 3, column 'f'.*must be a number"),
        ("relay,f,l,C\nroof,-,-,-\nmast,.5,.6,1\n", "row 2, column 'f'.*must be a number"),
        (",f,l,C\nroof,-,-,-\nmast,.5,.6,1\n", "row 2, column 'f'.*must be a number"),
        ("relay,f,l,C\nroof,.5,.6,1\nold water tower,not known,to do,unset\n", "row 3, column 'f'"),
        (
            ",Losses seen at night,,\nrelay,f,l,C\nroof,.5,.6,1\n",
            "'Losses seen at night' is not a known unit",
        ),
        ("f,l,C\n.5,.6,1\n#N/A,.6,1\n", "row 3, column 'f'.*#N/A"),
        ("f,l,C\n.5,.6,1\n\nf,l,C\n.4,.6,1\n", "row 4 starts a second table"),
        ("start_slot relay f l C\n0 a .5 .6 1\n9 a .2 1\n", "row 3 has 4 cells"),
        (",a,b\nf,.5,x\nl,.6,.6\nC,1,1\n", "column 3, row 'f'.*must be a number"),
        ("0.5,0.6,1\n0.4,0.7,1\n", "no header"),
    ],
)
def test_what_stays_ambiguous_is_an_error_that_names_the_cause(load, contents, message):
    with pytest.raises(ValueError, match=message):
        load(contents)
