"""Tables as people and programs save them. Each form must give the clean market, or a message that settles it."""

import codecs
import gzip
import io
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from cesco_nb import read_game, solve

SELLERS, BUYERS = ("Ann", "Bob", "Cy"), ("Dana", "Eli", "Fay")
HOUSES = [[5, 8, 2], [7, 9, 6], [2, 3, 0]]
CLEAN = ",Dana,Eli,Fay\nAnn,5,8,2\nBob,7,9,6\nCy,2,3,0\n"
BARE = "5,8,2\n7,9,6\n2,3,0\n"
LONG = "".join(f"{s},{b},{HOUSES[i][j]}\n" for i, s in enumerate(SELLERS) for j, b in enumerate(BUYERS))
FRAME = pd.DataFrame(HOUSES, SELLERS, BUYERS)

pytestmark = pytest.mark.filterwarnings("error")


def read(saved, **options):
    return read_game(io.BytesIO(saved if isinstance(saved, bytes) else saved.encode()), **options)


def cells(game):
    return [[None if cell != cell else cell for cell in row] for row in game.matrix.tolist()]


def contents(game):
    return tuple(game.row_labels), tuple(game.column_labels), cells(game)


def refusal(saved, **options):
    with pytest.raises(ValueError) as caught, warnings.catch_warnings(action="ignore"):
        read(saved, **options)
    return str(caught.value)


NAMED = {
    "clean": CLEAN,
    "named corner": "seller" + CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "tabs after commas": CLEAN.replace(",", ",\t"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 1).replace("6\n", "6\r"),
    "no final line end": CLEAN.strip(),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "sep line after a mark": ("sep=;\r\n" + CLEAN.replace(",", ";")).encode("utf-8-sig"),
    "title": "House market\n" + CLEAN,
    "padded title": "House market,,,\n,,,\nseller" + CLEAN,
    "title with a year": "Gains in 2024\n\n" + CLEAN.replace(",", ";"),
    "comments": "# gains, in thousands\n#draft\n" + CLEAN.replace("Bob", "# Gus has left\nBob") + "% end\n",
    "blank rows": "\n\n" + CLEAN.replace("Bob", "\n  \n,,,\nBob") + ",,,\n\n",
    "offset": ",,,,\n" + "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "spacer column": ",Dana,,Eli,Fay\nAnn,5,,8,2\nBob,7,,9,6\nCy,2,,3,0\n",
    "labels last": "Dana,Eli,Fay,seller\n5,8,2,Ann\n7,9,6,Bob\n2,3,0,Cy\n",
    "markdown": "```\n| | Dana | Eli | Fay |\n|---|--:|--:|--:|\n|Ann|5|8|2|\n|Bob|7|9|6|\n|Cy|2|3|0|\n```\n",
    "pandas": FRAME.to_csv(),
    "pandas floats": FRAME.astype(float).to_csv(),
    "pandas printed": FRAME.to_string(),
    "R write.csv": '"","Dana","Eli","Fay"\n"Ann",5,8,2\n"Bob",7,9,6\n"Cy",2,3,0\n',
    "R write.table": '"Dana" "Eli" "Fay"\n"Ann" 5 8 2\n"Bob" 7 9 6\n"Cy" 2 3 0\n',
    "long": LONG,
    "long with a header": "seller,buyer,gain\n" + LONG,
    "long with an unusual header": "who,whom,how much\n" + LONG,
    "long with a title": "House market\n\nseller,buyer,gain\n" + LONG,
    "long with a padded title": "House market,,\n" + LONG,
    "long in spaces": LONG.replace(",", "  "),
    "long from a pandas Series": FRAME.stack().to_csv(),
    "long from a pandas frame": FRAME.stack().reset_index().to_csv(),
    "long from pandas with named axes": FRAME.rename_axis(index="seller", columns="buyer").stack().to_csv(),
    "long from pandas with no index": FRAME.stack().reset_index().to_csv(index=False),
    "pandas JSON table": FRAME.to_json(orient="table"),
    "accounting format": ",Dana,Eli,Fay\nAnn, $5 , $8 , $2 \nBob, $7 , $9 , $6 \nCy, $2 , $3 , $-   \n",
    "long headed by a year": "seller,buyer,2024\n" + LONG,
    "long, value first": "value,column,row\n" + "".join(",".join(x.split(",")[::-1]) + "\n" for x in LONG.split()),
}


@pytest.mark.parametrize("form", NAMED)
def test_named_forms_give_the_house_market(form):
    game = read(NAMED[form])
    assert contents(game) == (SELLERS, BUYERS, HOUSES) and game.exact


def savetxt(**options):
    np.savetxt(file := io.StringIO(), HOUSES, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    ("saved", "rows", "columns"),
    [
        (BARE, (0, 1, 2), (0, 1, 2)),
        ("  5  8\t2\n  7  9\t6\n  2  3\t0\n", (0, 1, 2), (0, 1, 2)),
        ("House market\n" + BARE, (0, 1, 2), (0, 1, 2)),
        ("House market,,\n" + BARE, (0, 1, 2), (0, 1, 2)),
        (savetxt(header="gains from trade"), (0, 1, 2), (0, 1, 2)),
        (FRAME.to_csv(index=False), (0, 1, 2), BUYERS),
        (FRAME.to_csv(header=False), SELLERS, (0, 1, 2)),
        ("House market\n" + FRAME.to_csv(header=False), SELLERS, (0, 1, 2)),
        (pd.DataFrame(HOUSES).to_csv(), ("0", "1", "2"), ("0", "1", "2")),
        (pd.DataFrame(HOUSES).to_string(), ("0", "1", "2"), ("0", "1", "2")),
        ("Gains,,,\n" + pd.DataFrame(HOUSES).to_csv(), ("0", "1", "2"), ("0", "1", "2")),
        ('"","V1","V2","V3"\n"1",5,8,2\n"2",7,9,6\n"3",2,3,0\n', ("1", "2", "3"), ("V1", "V2", "V3")),
        ('"V1" "V2" "V3"\n"1" 5 8 2\n"2" 7 9 6\n"3" 2 3 0\n', ("1", "2", "3"), ("V1", "V2", "V3")),
        ('"1" "2" "3"\n"1" 5 8 2\n"2" 7 9 6\n"3" 2 3 0\n', ("1", "2", "3"), ("1", "2", "3")),
        (pd.DataFrame(HOUSES).stack().reset_index().to_csv(), ("0", "1", "2"), ("0", "1", "2")),
        (FRAME.rename_axis("Kunde").stack().to_csv(), SELLERS, BUYERS),
        (",2021,2022,2023\nAnn,5,8,2\nBob,7,9,6\nCy,2,3,0", SELLERS, ("2021", "2022", "2023")),
        ("id,Dana,Eli,Fay\n17,5,8,2\n4,7,9,6\n90,2,3,0", ("17", "4", "90"), BUYERS),
        ("Employee,Dana,Eli,Fay\n17,5,8,2\n4,7,9,6\n90,2,3,0", ("17", "4", "90"), BUYERS),
        (",NA,1e3,007\nNA,5,8,2\n007,7,9,6\nnull,2,3,0", ("NA", "007", "null"), ("NA", "1e3", "007")),
        ("#,Dana,Eli,Fay\n#1,5,8,2\n#2,7,9,6\n%3,2,3,0", ("#1", "#2", "%3"), BUYERS),
        (CLEAN.replace("Ann", '"Lee, ""Ann""\n# 2"'), ('Lee, "Ann"\n# 2', "Bob", "Cy"), BUYERS),
        (CLEAN.replace("Ann", "Zoe\u0308\u00a0Lee "), ("Zoë Lee", "Bob", "Cy"), BUYERS),
    ],
)
def test_labels_are_found_and_stay_as_typed(saved, rows, columns):
    assert contents(read(saved)) == (rows, columns, HOUSES)


@pytest.mark.parametrize(
    "matrix",
    [[[7]], [[1, 2]], [[1], [2]], [[1, 2], [3, 4]], [[0, 1], [1, 0]], [[1, 2, 3], [4, 5, 6]], [[1, 1, 1]] * 5]
    + [[[0, 3]], [[0], [16], [6]]]
    + [[[0, 1, 2], [1, 0, 1], [2, 1, 0]], [[1, 2, 3], [2, 4, 6], [3, 6, 9]], [[2000, 2010], [1990, 2005]]],
)
def test_ordinary_small_matrices_are_not_questioned(matrix):
    assert cells(read("\n".join(",".join(map(str, row)) for row in matrix))) == matrix


@pytest.mark.parametrize(
    "saved",
    [
        '"1,250.5",-7.25\n3000,0.5',
        "1250,5;-7,25\n3000;0,5",
        '"1250,5","-7,25"\n3000,"0,5"',
        "1250,5 -7,25\n3000 0,5",
        "1.250,5;-7,25\n3.000;,5",
        "1\u00a0250,5\t\u22127,25\n3\u202f000\t0,5",
        "1'250.5;-7.25\n3’000;0.5",
        '"$1,250.50",-$7.25\n"$3,000",$0.50',
        '"£1,250.50",(£7.25)\n"£3,000.00",£0.50',
        "1.250,50 €;7,25- €\n3.000,00 €;0,50 €",
        "1.2505e3,-725E-2\n３０００,50%",
        "2501/2,-29/4\n3000,1/2",
    ],
)
def test_number_notations(saved):
    assert cells(read(saved)) == [[1250.5, -7.25], [3000, 0.5]]
    assert cells(read(saved, exact=True)) == [[Fraction(2501, 2), Fraction(-29, 4)], [3000, Fraction(1, 2)]]


def test_decimals_are_floats_unless_exact():
    assert cells(read("0.1,0.2")) == [[0.1, 0.2]] and not read("0.1,0.2").exact
    assert solve(read("0.1,0\n0,0.2", exact=True)).value == Fraction(3, 10)
    assert cells(read(f"1,1.{'0' * 29}1", exact=True)) == [[1, 1 + Fraction(1, 10**30)]]


@pytest.mark.parametrize("big", [2**53 + 1, 2**63, -(2**63), 2**64 + 1, 10**400 + 1])
@pytest.mark.parametrize("gap", ["", "NA", "-inf"])
def test_integers_of_any_size_stay_exact_beside_gaps(big, gap):
    for saved in (f"{big},{gap}\n3,{big - 1}", f"a,x,{big}\na,y,{gap}\nb,x,3\nb,y,{big - 1}"):
        game = read(saved)
        assert game.exact and cells(game) == [[big, None], [3, big - 1]]


def test_a_large_integer_is_not_rounded_for_the_sake_of_a_decimal():
    assert cells(read(f"{2**53 + 1},0.5")) == [[2**53 + 1, Fraction(1, 2)]]


def test_stand_in_costs_stay_floats():
    assert cells(read("1e300,0.5\n1e-200,1e18")) == [[1e300, 0.5], [1e-200, 1e18]]


@pytest.mark.parametrize("saved", ["1,inf\n2,3", "1.5,inf\n2,3", "a,x,1\na,y,inf\nb,x,2\nb,y,3"])
def test_infinity_forbids_a_cost_and_is_refused_as_a_surplus(saved):
    assert solve(read(saved), maximize=False).columns.tolist() == [0, 1]
    with pytest.raises(ValueError, match=r"\+inf"):
        solve(read(saved))


def test_forbidden_pairs():
    assert cells(read(",a,b,c\nx,,NA,1\ny,n/a,2,NaN\nz,,,")) == [[None, None, 1], [None, 2, None], [None] * 3]
    assert cells(read("1,,2\n3,,4")) == [[1, None, 2], [3, None, 4]]
    assert cells(read("Ann,NA,\nBob,1,2")) == [[None, None], [1, 2]]
    assert cells(read("1,-\n9999,x", missing=["-", "x", 9999])) == [[1, None], [None, None]]
    assert cells(read("a,x,1\nb,y,\nb,x,2")) == [[1, None], [2, None]]


def test_a_column_that_is_empty_for_the_first_thousand_rows_is_kept():
    game = read("7,7,\n" * 1500 + "7,7,9\n")
    assert game.shape == (1501, 3) and cells(game)[-1] == [7, 7, 9]


def test_a_late_cell_settles_the_decimal_mark():
    assert cells(read("1.250;3\n" * 30_000 + "0,5;3\n"))[0] == [1250, 3]


AMBIGUOUS = [
    ("Gains,,\nBob,1,2", "title", ({"skip": 1}, [[1, 2]]), ({"header": False}, [[None, None], [1, 2]])),
    (
        "who,whom,0\nAnn,Dana,5\nAnn,Eli,8",
        "header or a pair",
        ({"header": True}, [[5, 8]]),
        ({"header": False}, [[0, None, None], [None, 5, 8]]),
    ),
    (",0,1\n0.5,5,8", "header", ({"header": True}, [[5, 8]]), ({"header": False}, [[None, 0, 1], [0.5, 5, 8]])),
    ("$1.250;$3", "'$1.250'", ({"decimal": "."}, [[1.25, 3]]), ({"decimal": ","}, [[1250, 3]])),
    ("1,250 $\t3 $", "'1,250 $'", ({"decimal": "."}, [[1250, 3]]), ({"decimal": ","}, [[1.25, 3]])),
    ("a b\n3 5 8\n7 7 9", "title", ({"header": True}, [[5, 8], [7, 9]]), ({"skip": 1}, [[3, 5, 8], [7, 7, 9]])),
    (
        "x,a\n143,5\n107,7\n110,2",
        "labels",
        ({"labels": True}, [[5], [7], [2]]),
        ({"labels": False}, [[143, 5], [107, 7], [110, 2]]),
    ),
    ('"1,234",5\n6,7', "'1,234'", ({"decimal": "."}, [[1234, 5], [6, 7]]), ({"decimal": ","}, [[1.234, 5], [6, 7]])),
    ("1.234;5\n6;7", "'1.234'", ({"decimal": "."}, [[1.234, 5], [6, 7]]), ({"decimal": ","}, [[1234, 5], [6, 7]])),
    ("1.234\t5", "'1.234'", ({"decimal": "."}, [[1.234, 5]]), ({"decimal": ","}, [[1234, 5]])),
    ("2021,2022\n5,8", "header", ({"header": True}, [[5, 8]]), ({"header": False}, [[2021, 2022], [5, 8]])),
    ("x,2021,2022\nAnn,5,8", "header", ({"header": True}, [[5, 8]]), ({"header": False}, [[2021, 2022], [5, 8]])),
    ("0,1\n5,8\n7,9", "header", ({"header": True}, [[5, 8], [7, 9]]), ({"header": False}, [[0, 1], [5, 8], [7, 9]])),
    (",8\n7,9", "header", ({"header": True}, [[9]]), ({"header": False}, [[None, 8], [7, 9]])),
    ("a,b\n1,5\n2,7", "labels", ({"labels": True}, [[5], [7]]), ({"labels": False}, [[1, 5], [2, 7]])),
    (
        "1,1,5\n1,2,8\n2,1,7\n2,2,9",
        "three columns",
        ({"layout": "long"}, [[5, 8], [7, 9]]),
        ({"layout": "matrix"}, [[1, 1, 5], [1, 2, 8], [2, 1, 7], [2, 2, 9]]),
    ),
]


@pytest.mark.parametrize(("saved", "cause", "one", "other"), AMBIGUOUS)
def test_ambiguity_names_the_options_that_settle_it(saved, cause, one, other):
    message = refusal(saved)
    assert cause in message
    for options, expected in (one, other):
        assert all(f"{name}={value!r}" in message for name, value in options.items())
        assert cells(read(saved, **options)) == expected


@pytest.mark.parametrize(
    ("saved", "said"),
    [
        (CLEAN.replace("9", "nine"), ["line 3, column 3", "'nine'", "Eli"]),
        ("# a\n\n" + CLEAN.replace("9", "9 kg"), ["line 5, column 3", "'9 kg'"]),
        (BARE.replace("8", "eight"), ["line 1, column 2", "'eight'"]),
        (BARE.replace("5", "five"), ["line 1, column 1", "'five'"]),
        (BARE.replace("7", "seven"), ["line 2, column 1", "'seven'"]),
        (CLEAN.replace("9", "-"), ["'-'", "missing='-'"]),
        (CLEAN.replace("9", "#N/A"), ["'#N/A'"]),
        (CLEAN.replace("9", "1_000"), ["'1_000'"]),
        (CLEAN.replace("9", "2024-01-05"), ["'2024-01-05'"]),
        (CLEAN.replace("9", "1/0"), ["'1/0'"]),
        (CLEAN.replace("9", "1e400"), ["'1e400'", "exact=True"]),
        (CLEAN.replace("9", "1e-400"), ["'1e-400'", "exact=True"]),
        (CLEAN.replace("9", "9" * 5000), ["line 3", "4,000 digits"]),
        (CLEAN.replace("9", "\x1b[2J"), [r"'\x1b[2J'"]),
        (CLEAN.replace("Ann,5,8,2", ",kg,lb,oz\nAnn,5,8,2"), ["line 2", "'kg'"]),
        ("1.5;2\n3;4,5", ["line 2, column 2", "'4,5'", "decimal mark"]),
        ("$1,$2\n$3,€4", ["'€4'", "currency"]),
        (LONG.replace("5", "five"), ["line 1, column 3", "'five'"]),
        ("1,2,3\n4,5\n6,7,8", ["line 2 has 2 cells", "line 1 has 3"]),
        ("1,2\n3,4,5", ["line 2 has 3 cells", "line 1 has 2"]),
        ("Ann,5\nBob,7,9,6\nCy,2,3,0", ["line 2 has 4 cells"]),
        (CLEAN[:-5], ["line 4 has 2 cells"]),
        (CLEAN.replace("Bob", '"Bob'), ["line 3 has 1 cell"]),
        (CLEAN.replace("Cy", "Ann"), ["'Ann'", "line 2 and line 4"]),
        (CLEAN.replace("Fay", "Dana"), ["'Dana'", "column 2", "column 4"]),
        (CLEAN.replace("Bob", ""), ["line 3", "no label"]),
        (LONG + "Bob,Eli,1\n", ["'Bob', 'Eli'", "line 5 and line 10"]),
        (LONG + "Total,,42\n", ["line 10", "label is empty"]),
        ("", ["empty"]),
        (" \n,,\n# nothing\n", ["no table"]),
        (",Dana,Eli\n", ["no numbers"]),
        ("Анна,5,8".encode("cp1251"), ["line 1", "encoding='cp1251'"]),
        ("Zoë,5\n".encode() + "René,6".encode("cp1252"), ["line 2", "encoding="]),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-10], ["gzip", "cut short"]),
    ],
    ids=lambda case: repr(case)[:30],
)
def test_bad_files_say_what_and_where(saved, said):
    message = refusal(saved)
    assert all(part in message for part in said), message
    assert message.isprintable() and len(message) < 300


@pytest.mark.parametrize(
    ("saved", "said"),
    [
        (CLEAN + "Total,14,20,8\n", "totals"),
        (FRAME.stack().reset_index().pivot_table(0, "level_0", "level_1", "sum", margins=True).to_csv(), "totals"),
        ("Exported,2024-01-05\nRows,3\n\n" + CLEAN, "title"),
        ("Rows,3,,\n,,,\n" + CLEAN, "title"),
        (",North,,South\n" + CLEAN, "title"),
        ("Survey,2024\nby,the,agent\nseller" + CLEAN, "title"),
        ("Gains of trade in the house market\n" + FRAME.to_string(), "title"),
        (CLEAN + "\nSource: a survey\n", "remark"),
        (",Dana,Eli,Fay,Notes\nAnn,5,8,2,in a hurry\nBob,7,9,6,\nCy,2,3,0,\n", "Notes"),
    ],
)
def test_what_is_left_out_is_announced(saved, said):
    with pytest.warns(UserWarning, match=said):
        assert contents(read(saved)) == (SELLERS, BUYERS, HOUSES)


@pytest.mark.parametrize(
    "title", ["House market", "Gains in the house market of 2024", "Gains 2024\n", "Big\nsmall gains"]
)
def test_titles_above_bare_numbers_are_not_headers(title):
    for saved in (f"{title}\n{BARE.replace(',', ' ')}", f"{title.replace(' ', ', ', 1)}\n{BARE}"):
        with pytest.warns(UserWarning, match="title"):
            assert contents(read(saved)) == ((0, 1, 2), (0, 1, 2), HOUSES)


def test_a_buyer_may_be_called_price():
    assert contents(read("seller,Dana,Price\nAnn,5,8\nBob,7,9")) == (
        ("Ann", "Bob"),
        ("Dana", "Price"),
        [[5, 8], [7, 9]],
    )
    assert contents(read("worker,task,cost\n1,4,8\n2,3,9")) == (("1", "2"), ("4", "3"), [[8, None], [None, 9]])


def test_a_pair_with_no_value_is_not_taken_for_a_header():
    assert cells(read("seller,buyer,gain\n\nAnn,Eli,\nBob,Eli,9")) == [[None], [9]]


def test_a_player_may_be_called_total():
    with pytest.warns(UserWarning, match="read as a player"):
        assert read(CLEAN.replace("Cy", "Total")).row_labels == ("Ann", "Bob", "Total")


@pytest.mark.parametrize(
    "saved",
    [BARE.replace("\n7", "\n,,\n7"), ",,\n" + BARE, BARE + ",,\n", "Dana,Eli,Fay\n,,\n" + BARE]
    + [BARE.replace("\n", ",\n"), FRAME.assign(Gus=None).to_csv(header=False)],
)
def test_margins_of_an_unnamed_table_are_announced(saved):
    with pytest.warns(UserWarning, match="write NA"):
        assert cells(read(saved)) == HOUSES


def test_an_empty_row_inside_an_unnamed_worksheet_is_announced():
    FRAME.reindex(["Ann", "Gus", "Bob", "Cy"]).to_excel(file := io.BytesIO(), header=False, index=False)
    with pytest.warns(UserWarning, match="row 2 has only empty cells"):
        assert cells(read(file.getvalue())) == HOUSES


def test_na_keeps_an_unnamed_player_with_no_allowed_pair():
    assert cells(read("5,8,NA\nNA,,\n7,9,")) == [[5, 8, None], [None] * 3, [7, 9, None]]


@pytest.mark.parametrize("remark", ["Source: a survey", "Source: a survey,,,,,", ",,,,,Source: a survey"])
@pytest.mark.parametrize(
    ("saved", "expected"),
    [
        (CLEAN, HOUSES),
        (BARE, HOUSES),
        (CLEAN.partition("\n")[2], HOUSES),
        (LONG, HOUSES),
        (BARE.replace("2", "2.5") * 400, [[5, 8, 2.5], [7, 9, 6], [2.5, 3, 0]] * 400),
    ],
    ids=["named", "bare", "labelled", "long", "longer than the head"],
)
def test_a_remark_in_the_margin_does_not_widen_the_table(saved, expected, remark):
    with_margins = "".join(f",{line},,\n" for line in saved.splitlines())
    with pytest.warns(UserWarning) as notes:
        assert cells(read(f"{with_margins}\n{remark}\n")) == expected
    assert any("skipped as a remark" in str(each.message) for each in notes)


def test_a_remark_beside_one_column_is_not_a_player():
    with pytest.warns(UserWarning, match="skipped as a remark"):
        assert cells(read("Dana,\n5,\n7,\n\n,Source: a survey\n")) == [[5], [7]]


def test_a_remark_that_touches_the_table_is_announced_as_a_player():
    with pytest.warns(UserWarning, match="blank line above"):
        assert cells(read(CLEAN + "Source: a survey,,,\n")) == [*HOUSES, [None] * 3]


@pytest.mark.parametrize("saved", ["1,1,5\n1,2,8\n2,2,9", "[[1, 1, 5], [1, 2, 8], [2, 2, 9]]"])
def test_three_triples_are_a_matrix_with_a_warning(saved):
    with pytest.warns(UserWarning, match="layout='long'"):
        assert cells(read(saved)) == [[1, 1, 5], [1, 2, 8], [2, 2, 9]]
    assert cells(read(saved, layout="matrix")) == [[1, 1, 5], [1, 2, 8], [2, 2, 9]]
    assert cells(read(saved, layout="long")) == [[5, 8], [None, 9]]


@pytest.mark.parametrize(
    ("saved", "expected"),
    [
        ("".join(f"{i:.18e} {j:.18e} {HOUSES[i][j]:.18e}\n" for i in range(3) for j in range(3)), HOUSES),
        (pd.DataFrame(HOUSES).stack().to_csv(), HOUSES),
        ("1.0,1.0,5\n1.0,2.0,8\n2.0,1.0,7\n2.0,2.0,9", [[5, 8], [7, 9]]),
        ("[[1, 1, 5], [1, 2, 8], [2, 1, 7], [2, 2, 9]]", [[5, 8], [7, 9]]),
        ("40,17,5\n12,30,9\n40,30,8\n12,17,7", [[5, 8], [7, 9]]),
        ("1,1,5\n1,2,8\n2,3,7\n2,4,9", [[5, 8, None, None], [None, None, 7, 9]]),
    ],
)
def test_numbered_pairs_are_not_taken_for_a_tall_matrix(saved, expected):
    assert "layout='long'" in refusal(saved)
    assert cells(read(saved, layout="long")) == expected


@pytest.mark.parametrize(
    ("saved", "option", "expected"),
    [
        ('"1" 5 8 2\n"2" 7 9 6\n"3" 2 3 0\n', "labels", HOUSES),
        (pd.DataFrame(HOUSES[:2]).to_csv(index=False), "header", HOUSES[:2]),
        ("1,2,3,4\n5,8,2,1\n7,9,6,1", "header", [[5, 8, 2, 1], [7, 9, 6, 1]]),
    ],
)
def test_a_count_that_is_read_as_values_is_announced(saved, option, expected):
    with pytest.warns(UserWarning, match=option):
        guessed = read(saved)
    assert cells(guessed) == cells(read(saved, **{option: False})) != expected
    assert cells(read(saved, **{option: True})) == expected


def test_which_side_of_a_long_table_is_the_rows():
    assert read("task,worker,cost\nroof,Ann,5").row_labels == ("Ann",)
    assert read("task,worker,cost\nroof,Ann,5", columns=["task", "worker", "cost"]).row_labels == ("roof",)
    assert read("job_id,machine_id,cost\n4,7,5").row_labels == ("4",)


def test_a_year_above_three_columns_is_not_taken_for_a_size():
    saved = "2024\n" + BARE.replace(",", " ").replace("0", "1")
    assert "skip=1" in refusal(saved)
    assert read(saved, skip=1).shape == (3, 3)


def test_options_that_a_format_would_ignore_are_refused():
    np.save(file := io.BytesIO(), HOUSES)
    assert "'layout' does not apply" in refusal(file.getvalue(), layout="long")
    assert "'skip' does not apply" in refusal(file.getvalue(), skip=1)
    assert "'columns'" in refusal(FRAME.to_json(), columns=["Dana"])


@pytest.mark.parametrize("saved", [BARE, str(HOUSES), "2021,2022,2\n" + BARE])
def test_a_column_number_is_a_position_though_the_first_row_holds_it(saved):
    assert cells(read(saved, columns=[1, 2], header="2021" in saved)) == [[5, 8], [7, 9], [2, 3]]


def test_supply_and_demand_are_announced():
    with pytest.warns(UserWarning, match="'Demand'.*read as a player"):
        assert cells(read(CLEAN + "Demand,1,1,1\n")) == [*HOUSES, [1, 1, 1]]


@pytest.mark.parametrize("twin", ["Roof", "roof.", "ｒｏｏｆ"])
def test_labels_that_are_nearly_alike_stay_apart_with_a_warning(twin):
    with pytest.warns(UserWarning, match="two players"):
        assert read(f"worker,task,cost\nAnn,roof,5\nBob,{twin},7").column_labels == ("roof", twin)


def test_code_pages():
    with pytest.warns(UserWarning, match="cp1252"):
        assert contents(read("Zoë;1,5 €\nRené;2 €".encode("cp1252"))) == (("Zoë", "René"), (0,), [[1.5], [2]])
    for name, page in [("Анна", "cp1251"), ("山田", "cp932"), ("王芳", "gbk"), ("김민", "cp949")]:
        assert "encoding=" in refusal(f"{name},5,8".encode(page))
        assert read(f"{name},5,8".encode(page), encoding=page).row_labels == (name,)


def test_options_override_what_is_worked_out():
    wide = "day,seller,buyer,gain\nMon,Ann,Eli,8\nTue,Bob,Fay,6\n"
    expected = (("Ann", "Bob"), ("Eli", "Fay"), [[8, None], [None, 6]])
    assert contents(read(wide, columns=["seller", "buyer", "gain"])) == expected
    assert contents(read(wide, columns=[2, 3, 4], layout="long")) == expected
    assert "no single column is called 'price'" in refusal(wide, columns=["seller", "buyer", "price"])
    assert cells(read("1 2 3 4 5\n" + BARE, skip=1)) == HOUSES
    assert cells(read(BARE.replace(",", ":"), separator=":")) == HOUSES
    assert "does not apply" in refusal(BARE, sheet="Gains")


@pytest.mark.parametrize(
    "options",
    [{"format": "pdf"}, {"decimal": ";"}, {"skip": -1}, {"separator": "::"}, {"encoding": "zip"}, {"header": 3}],
)
def test_bad_options_are_named(options):
    assert next(iter(options)) in refusal(BARE, **options)


def test_paths_and_open_files(tmp_path):
    for name, content in [("My market (2).CSV", CLEAN.encode()), ("市场.Csv.GZ", gzip.compress(CLEAN.encode()))]:
        (tmp_path / name).write_bytes(content)
        assert cells(read_game(tmp_path / name)) == cells(read_game(str(tmp_path / name))) == HOUSES
    assert cells(read_game(io.StringIO(CLEAN))) == HOUSES
    with pytest.raises(FileNotFoundError):
        read_game(tmp_path / "absent.csv")
    with pytest.raises(TypeError, match="path or an open file"):
        read_game(HOUSES)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("saved", "marker"),
    [
        ("5.0,-1.0\n7.0,9.0", -1),
        ("5,-1\n7,9", -1.0),
        ("5,00 €;-1,00 €\n7,00 €;9,00 €", "-1"),
        ("5;0,50\n7;9", 0.5),
        ("5,1000000000000000000\n7,9", 1e18),
        ("[[5, 1e3], [7, 9]]", 1000),
    ],
)
def test_a_number_that_marks_a_forbidden_pair_does_so_however_it_is_spelt(saved, marker, exact):
    assert cells(read(saved, missing=[marker], exact=exact)) == [[5, None], [7, 9]]


def test_a_number_that_only_rounds_to_a_marker_stays():
    assert cells(read("5,9007199254740993\n7,9", missing=[2**53])) == [[5, 2**53 + 1], [7, 9]]


@pytest.mark.parametrize(
    ("saved", "expected"),
    [
        ("5,5\n7,25", [[5.5], [7.25]]),
        ("5,5\n7\n-1,5", [[5.5], [7], [-1.5]]),
        ("# prices, net\nDana\n5,5\n\n7,25\n", [[5.5], [7.25]]),
        ("Ann 5,5\nBob 7,25", [[5.5], [7.25]]),
        ('"Lee, Ann" 5,5\nBob 7,25', [[5.5], [7.25]]),
        ("Ann Dana 5,5\nBob Eli 7,25", [[5.5, None], [None, 7.25]]),
        ("Ann,5\nBob,7", [[5], [7]]),
        ("Dana,Eli\n5,8\n7,9", [[5, 8], [7, 9]]),
        ('"5,5",8\n7,9', [[5.5, 8], [7, 9]]),
        (BARE, HOUSES),
    ],
)
def test_a_stated_decimal_comma_splits_cells_only_where_it_must(saved, expected):
    assert cells(read(saved, decimal=",")) == expected


# Sheets near the border of a rule, each with the market that version 0.1.0 made of it.
AS_RELEASED = [
    ("0,$5,$7 / 0,$3,$9 / 0,$8,$2", [[0, 5, 7], [0, 3, 9], [0, 8, 2]]),
    ("0,0,0 / $1,$3,$9 / $4,$8,$2", [[0, 0, 0], [1, 3, 9], [4, 8, 2]]),
    ("A,B,C / 0,50%,75% / 1,25%,50% / 0,50%,25%", [[0, 0.5, 0.75], [1, 0.25, 0.5], [0, 0.5, 0.25]]),
    ("Ann,0,$20 / Bob,0,$5 / Cy,0,$24 / Di,0,$7", [[0, 20], [0, 5], [0, 24], [0, 7]]),
    (",A,B,C / Ann,0,0,0 / Bob,$3,$8,$5 / Cy,$6,$7,$1", [[0, 0, 0], [3, 8, 5], [6, 7, 1]]),
    ("007,5,8 / 012,7,9", [[5, 8], [7, 9]]),
    ("007,005 / 012,009", [[7, 5], [12, 9]]),
    ("1/2,1/4,3/4 / 1/4,1/2,1/8", [[0.5, 0.25, 0.75], [0.25, 0.5, 0.125]]),
    ("0,1,2,3", [[0, 1, 2, 3]]),
    (",4,4 / 7,5,8 / 3,7,9", [[None, 4, 4], [7, 5, 8], [3, 7, 9]]),
    (",4,9 / 7,5,8 / 7,7,9", [[None, 4, 9], [7, 5, 8], [7, 7, 9]]),
    ("Van,1,2,3 / 1,5,8,2 / 2,7,9,6 / 3,2,3,0", HOUSES),
    ("id,1,2,3 / 17,5,8,2 / 4,7,9,6 / 90,2,3,0", HOUSES),
    ("id,A,7,9 / 17,5,8,2 / 4,7,9,6 / 90,2,3,0", HOUSES),
    (",1,2,3 / 101,5,8,2 / 104,7,9,6 / 230,2,3,0", HOUSES),
    ("7,2,5 / Ann,5,8,2 / Bob,7,9,6 / Cy,2,3,0", HOUSES),
    ("Gains,so,far /  / A,B,C / 5,8,2 / 7,9,6 / 2,3,0", HOUSES),
    ("Gains,of,the,day / A,B,C / 5,8,2 / 7,9,6 / 2,3,0", HOUSES),
    ("Gains,2024 /  / ,A / Ann,5 / Bob,7", [[5], [7]]),
    ('"V1" / "1" 5 / "2" 7', [[5], [7]]),
    ("to,km,from / 4,8,1 / 3,9,2", [[8, None], [None, 9]]),
    ("who,what,price / Ann,7,5 / Ann,9,4", [[5, 4]]),
    ("who,price,what / Ann,7,5 / Bob,9,4", [[7, 5], [9, 4]]),
    ("bid,who,what / 9,Ann,Roof / 4,Ann,Gate / 3,Bob,Roof", [[9, 4], [3, None]]),
    (",,0 / 5,8,2 / 7,9,6", [[None, None, 0], [5, 8, 2], [7, 9, 6]]),
]


@pytest.mark.parametrize(("lines", "market"), AS_RELEASED)
def test_released_readings_stand(lines, market):
    with warnings.catch_warnings(action="ignore"):
        assert cells(read(lines.replace(" / ", "\n"))) == market
