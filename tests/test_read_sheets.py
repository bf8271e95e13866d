"""Sheets as people keep them, all made up. Each is read rightly, or its first advice, followed, reads it rightly."""

import csv
import io
import json
import os
import re
import shlex
import warnings
import zipfile
from datetime import datetime, time, timedelta
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import sparse
from test_read_formats import MTX, saved, workbook
from test_read_tables import cells, contents, read, refusal

from cesco_nb import read_game, solve
from cesco_nb.command.cli import main
from cesco_nb.markets.reading import Advice

SHEETS, EXAMPLES = Path(__file__).parent / "fixtures" / "sheets", Path(__file__).parents[1] / "examples"
EXPECTED = json.loads((SHEETS / "expected.json").read_text())
pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", EXPECTED)
def test_each_case_at_the_shell_with_its_advice_typed(name, capsys):
    case, line = EXPECTED[name], ["solve", str(SHEETS / name), *EXPECTED[name]["options"].split()]
    with warnings.catch_warnings():
        status, (out, err) = main(line), capsys.readouterr()
        assert case["says"] in err if "says" in case else status == 0 and not err
        if case["total"] is None:
            assert status == 2 and "Try" not in err
            return
        if status or (err and "left out" not in err):
            advice = shlex.split(err.splitlines()[-1].rpartition(". Try ")[2].split(" or --")[0])
            status, (out, err) = main(line + advice), capsys.readouterr()
            assert status == 0 and not err
    assert float(re.search(r"total \w+: ([\d.]+)", out)[1]) == case["total"] and "read as" in out
    if "market" in case:
        assert "{:,} rows, {:,} columns".format(*case["market"]) in out


def text(lines):
    return lines.replace(" / ", "\n") + "\n"


def as_workbook(lines):
    rows = csv.reader(io.StringIO(text(lines)))
    return workbook(
        Data=[[json.loads(c) if re.fullmatch(r"[1-9]\d*(\.\d+)?", c) else c or None for c in r] for r in rows]
    )


def following_advice(content, **options):
    """Return the game after taking the first advice until only announcements are left, and all that was said."""
    said = []
    for _ in range(4):
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                game, doubts = read(content, **options), [each.message for each in caught]
            except Advice as error:
                assert error.choices, error
                doubts = [error]
        said += map(str, doubts)
        if not (doubts := [each for each in doubts if each.choices and not each.cause.endswith("was left out")]):
            return game, " ".join(said)
        options |= doubts[0].choices[0]
    raise AssertionError(said)


GAINS = [[9, 4, 2], [3, 8, 5], [6, 7, 1]]
PEOPLE, PLAIN = ("Ada", "Ben", "Cat"), "Ada,9,4,2 / Ben,3,8,5 / Cat,6,7,1"
# Each holds GAINS, and the name of the stranger that must be mentioned.
STRANGERS = [
    ("Namn,Tak,El,Färg,Summa / Ada,9,4,2,15 / Ben,3,8,5,16 / Cat,6,7,1,14", "Summa"),
    ("姓名,甲,乙,丙,合计 / Ada,9,4,2,15 / Ben,3,8,5,16 / Cat,6,7,1,14 / 合计,18,19,8,45", "合计"),
    ("Who,Overall,A,B,C / Ada,15,9,4,2 / Ben,16,3,8,5 / Cat,14,6,7,1", "Overall"),
    (f",A,B,C / Итого,18,19,8 / {PLAIN}", "Итого"),
    (f",A,B,C / {PLAIN} / ,18,19,8", "sum of the others"),
    (",A,B,C, / Ada,9,4,2,15 / Ben,3,8,5,16 / Cat,6,7,1,14", "sum of the others"),
    (f",A,B,C / {PLAIN} / Snitt,6,6.33,2.67", "mean of the others"),
    (f",A,B,C / {PLAIN} / Total,18,19,8 / Average,6.0,6.3,2.7", "Average"),
    (",A,B,C,Moyenne / Ada,9,4,2,5.0 / Ben,3,8,5,5.3 / Cat,6,7,1,4.7", "Moyenne"),
    (",A,B,C / Ada,9,4,2 / Ben,3,8,5 / Subtotal,12,12,7 / Cat,6,7,1 / Grand total,18,19,8", "Subtotal"),
    ("Name,Matrikel,A,B,C,Insgesamt / Ada,731045,9,4,2,15 / Ben,731187,3,8,5,16 / Cat,730912,6,7,1,14", "Matrikel"),
    ("Nom,A,B,C,Badge / Ada,9,4,2,417 / Ben,3,8,5,233 / Cat,6,7,1,908", "Badge"),
    ("Name,Legajo,Tel,A,B,C / Ada,4410,5550101,9,4,2 / Ben,1287,5550177,3,8,5 / Cat,3009,5550142,6,7,1", "Legajo"),
    ("Name,Cohort,A,B,C / Ada,2024,9,4,2 / Ben,2025,3,8,5 / Cat,2024,6,7,1", "Cohort"),
    ("Name,Age,A,B,C / Ada,21,9,4,2 / Ben,19,3,8,5 / Cat,22,6,7,1", "Age"),
    ("Name,Lfd,A,B,C / Ada,11,9,4,2 / Ben,12,3,8,5 / Cat,13,6,7,1", "Lfd"),
    ("Name,Schnitt,A,B,C / Ada,1.7,9,4,2 / Ben,2.3,3,8,5 / Cat,3.1,6,7,1", "Schnitt"),
    ("Nr,Name,A,B,C / 17,Ada,9,4,2 / 4,Ben,3,8,5 / 90,Cat,6,7,1", "Nr"),
    ("Name,Email,A,B,C / Ada,a@example.org,9,4,2 / Ben,b@example.org,3,8,5 / Cat,c@example.org,6,7,1", "Email"),
    ("Team,Name,A,B,C / Red,Ada,9,4,2 / Red,Ben,3,8,5 / Blue,Cat,6,7,1", "Team"),
    ("Name,A,B,C,Bemerkung / Ada,9,4,2,nur morgens / Ben,3,8,5, / Cat,6,7,1,", "Bemerkung"),
    ("Name,Joined,A,B,C / Ada,2021-03-01,9,4,2 / Ben,2019-11-15,3,8,5 / Cat,2021-03-01,6,7,1", "Joined"),
    ("Name,Tag,A,B,C / Ada,4417,9,4,2 / Ben,,3,8,5 / Cat,9081,6,7,1", "Tag"),
    (f",A,B,C / Gewicht,0.5,0.3,0.2 / {PLAIN}", "Gewicht"),
    (f",A,B,C / {PLAIN} / Budget,1200,800,950", "Budget"),
    ("Name,Mon,Tue,Wed,shifts / Ada,9,4,2,2 / Ben,3,8,5,1 / Cat,6,7,1,2", "'shifts' may be a capacity"),
    ("Name,Lunes,Martes,Miércoles,turnos / Ada,9,4,2,2 / Ben,3,8,5,1 / Cat,6,7,1,2", "'turnos' may be a capacity"),
    ("Name,load,P1,P2,P3 / Ada,2,9,4,2 / Ben,1,3,8,5 / Cat,2,6,7,1", "'load' may be a capacity"),
    ("Name,1 May,2 May,3 May,wanted / Ada,9,4,2,2 / Ben,3,8,5,1 / Cat,6,7,1,2", "'wanted' may be a capacity"),
    (f",A,B,C / {PLAIN} / Plätze,2,1,1", "'Plätze' may be a capacity"),
    (f",A,B,C / Min,1,0,1 / Max,2,2,3 / {PLAIN}", "column_minimum='Min'"),
    (f"Crew,104,230,118 / {PLAIN}", "header"),
    (f"Crew,10,20,30 / {PLAIN}", "header"),
    (f"Day,1.3,2.3,3.3 / {PLAIN}", "header"),
    (",Ulm,Kiel,Rom,Zapas / Ada,$9,$4,$2,7 / Ben,$3,$8,$5,4 / Cat,$6,$7,$1,5", "currency"),
    (",A,B,C / Ada,$9,$4,$2 / Ben,$3,$8,$5 / Cat,$6,$7,$1 / Popyt,7,4,5", "currency"),
    (",Ulm,Kiel,Rom,Zapas / Ada,₹9,₹4,₹2,7 / Ben,₹3,₹8,₹5,4 / Cat,₹6,₹7,₹1,5", "currency"),
    ("Ada,9,4,2,7 km / Ben,3,8,5,3 km / Cat,6,7,1,8 km", "ignore=('column"),
    ("Mail,Who,A,B,C / a@example.org,Ada,9,4,2 / b@example.org,Ben,3,8,5 / c@example.org,Cat,6,7,1", "Mail"),
    ("Notes,Who,A,B,C / late,Ada,9,4,2 / early,Ben,3,8,5 / new,Cat,6,7,1", "Notes"),
    ("First name,Team name,A,B,C / Ada,Red,9,4,2 / Ben,Blue,3,8,5 / Cat,Green,6,7,1", "Team name"),
]


@pytest.mark.parametrize("save", [text, as_workbook])
@pytest.mark.parametrize(("lines", "named"), STRANGERS, ids=[named for _, named in STRANGERS])
def test_a_line_that_is_no_player_is_named_and_its_advice_works(lines, named, save):
    game, said = following_advice(save(lines))
    assert named in said and game.row_labels == PEOPLE and cells(getattr(game, "market", game)) == GAINS


@pytest.mark.parametrize(
    ("lines", "named"),
    [
        ("Client,A,B,C / 517,9,4,2 / 204,3,8,5 / 390,6,7,1", "labels"),
        ("Nurse,Mon,Tue,Wed / 7,9,4,2 / 2,3,8,5 / 5,6,7,1", "labels"),
        ("Van,7,2,5 / V1,9,4,2 / V2,3,8,5 / V3,6,7,1", "header"),
        ("Day,Ada,Ben,Cat / 3/1,9,4,2 / 3/2,3,8,5 / 3/3,6,7,1", ""),
        (f"Who,28/02,01/03,02/03 / {PLAIN}", ""),
        (f"Who,9:00,10:00,11:00 / {PLAIN}", ""),
        ("Flat,A,B,C / 1a,9,4,2 / 2a,3,8,5 / 3a,6,7,1", ""),
        ("Sent,Name,A,B,C / 1/9/2026 10:02,Ada,9,4,2 / 1/9/2026 10:05,Ben,3,8,5 / 2/9/2026 8:00,Cat,6,7,1", ""),
        ("Team,2,5,7 / Ada,$9,$4,$2 / Ben,$3,$8,$5 / Cat,$6,$7,$1", ""),
        ("Team,2,5,7 / Ada,USD 9,USD 4,USD 2 / Ben,USD 3,USD 8,USD 5 / Cat,USD 6,USD 7,USD 1", ""),
        ("Unnamed: 0,name,A,B,C / 0,Ada,9,4,2 / 1,Ben,3,8,5 / 2,Cat,6,7,1", ""),
        ("First name,Last name,A,B,C / Ada,Lee,9,4,2 / Ada,Roy,3,8,5 / Cat,Lee,6,7,1", ""),
        ("Van,A,B,C / # 1,9,4,2 / # 2,3,8,5 / V3,6,7,1", "line 2 was skipped as a comment"),
        ("9,4,2 / 3,8,5 / 6,7,1 /  / 1,0,0 / 1,0,0 / 0,0,1", "second matrix"),
        (f"Version,3,, / ,,, / {PLAIN}", "may be a title"),
        ("3 3 / 9 4 2 / 3 8 5 / 6 7 1", "size"),
        ("+---+---+---+---+ / | | A | B | C | / +===+===+ / | **Ada** | 9 | 4 | 2 | / |Ben|3|8|5| / |Cat|6|7|1|", ""),
        ("| | A | B | C | / |:-|-:|-:|-:| / |Ada|9|4|2| / |Ben|3|8|5| / |Cat|6|7|1|", ""),
        ("Van,A,B,C,Tag / V1,9 km,4 km,2 km,417 / V2,3 km,8 km,5 km,233 / V3,6 km,7 km,1 km,908", "without a unit"),
        ("Van,A,B,C / V1,0:09,0:04,0:02 / V2,0:03,0:08,0:05 / V3,0:06,0:07,0:01 / Bays,2,1,1", "without a unit"),
        (f",A,B,C / unit,pts,pts,pts / {PLAIN}", "'pts'"),
        ("Who,A,B,C / Ada,9,4,2 / Who,A,B,C / Ben,3,8,5 / Who,A,B,C / Cat,6,7,1", "line 3 repeats the header"),
        (f"Who,A,B,C / {PLAIN} /  / Who,A,B,C / Ada,1,1,1 / Ben,2,2,2 / Cat,3,3,3", "line 6 starts a second table"),
    ],
)
def test_other_shapes_of_the_same_matrix(lines, named):
    game, said = following_advice(text(lines))
    assert cells(game) == GAINS and named in said and bool(said) == bool(named)


@pytest.mark.parametrize(
    ("lines", "named", "shape"),
    [
        ("Who,Zoo,Inn,Spa,Ref,Gym,Bar,Lab / Ada,1,5,3,73104,4,2,6 / Ben,3,1,2,73118,6,5,2", "'Ref'", (2, 6)),
        ("Who,Ref,Roof / Ada,731045,9 / Ben,731187,3 / Cat,730912,6", "'Ref'", (3, 1)),
        ("Who,Zoo,Inn,Spa,Gym / Ada,70,16,33,72 / Ben,23,92,48,5 / Cat,94,34,52,57 / Мест,2,3,2,1", "'Мест'", (3, 4)),
        ("Who,Zoo,Inn,Spa / ada,4,1,6 / ben,5,6,2 / cat,6,1,4 / Openings,2,1,3", "'Openings'", (3, 3)),
        ("Who,Zoo,Inn,Overall / Ada,4,6,5 / Ben,2,8,5 / Cat,3,9,6 / Dev,7,1,4", "mean of the others", (4, 2)),
        ("Name,A,B,C / Ada,2,good,poor / Ben,1,poor,good / Cat,1,good,good", "values=", (3, 3)),
        ("Ward,3/1,3/2 / Ada,3,1 / Ben,2,4", "header", (2, 2)),
        ("who,what,points / 40,10,4 / 40,36,5 / 29,36,4 / 16,11,4 / 16,36,1", "layout='long'", (3, 3)),
        ("Student,1st,2nd / Ada,101,102 / Ben,102,103 / Cat,101,103", "may be ranked choices", (3, 3)),
        ("who,what,cost / Ada,A,1 / Ada,B,2 / who,what,cost / Ben,A,3", "repeats the header", (2, 2)),
        ("Student,A,B,C / Ada,Robots,Solar,Maps / Ben,Solar,Games,Robots / Cat,Maps,Robots,Games", "choices", (3, 4)),
    ],
)
def test_small_sheets_with_faint_signs(lines, named, shape):
    game, said = following_advice(text(lines))
    assert named in said and getattr(game, "market", game).shape == shape


SHIFTS = ("Mon early", "Mon late", "Tue early")


@pytest.mark.parametrize("save", [text, as_workbook])
@pytest.mark.parametrize(
    ("header", "names"),
    [
        (",Mon,,Tue / ,early,late,early", SHIFTS),
        ("Rota /  / Name,Mon,,Tue / ,early,late,early", SHIFTS),
        ("day,Mon,Mon,Tue / shift,early,late,early / name,,,", SHIFTS),
        (",Week 1,,Week 2 / ,1,2,1", ("Week 1 1", "Week 1 2", "Week 2 1")),
        (",gain,gain,gain / task,A,B,C / worker,,,", ("A", "B", "C")),
    ],
)
def test_a_header_of_two_lines(header, names, save):
    game, said = following_advice(save(f"{header} / {PLAIN}"))
    assert (cells(game), game.row_labels, game.column_labels, said) == (GAINS, PEOPLE, names, "")
    assert "are one header" in str(game.reading)


def test_two_lines_with_spare_separators_or_chosen_columns():
    lines = f",Mon,,Tue / Name,early,late,early / {PLAIN}"
    assert read(text(lines.replace(" / ", ", / ") + ",")).column_labels == SHIFTS
    with pytest.warns(UserWarning, match="title"):
        assert read_game(io.StringIO(text(lines)), columns=("Name", "late")).column_labels == ("late",)


@pytest.mark.parametrize("day", ["Mon", ""])
def test_rows_in_groups(day):
    lines = f"Day,Shift,Ada,Ben,Cat / Mon,early,9,4,2 / {day},late,3,8,5 / Tue,early,6,7,1"
    game = read(text(lines), **{"layout": "matrix"} if day else {})
    assert (cells(game), game.row_labels) == (GAINS, SHIFTS)
    assert not day or "layout='matrix'" in refusal(text(lines))


def test_a_missing_first_name_is_not_borrowed():
    game = read(text("First name,Last name,A,B,C / Ada,Lee,9,4,2 / ,Roy,3,8,5 / Cat,Lee,6,7,1"))
    assert game.row_labels == ("Ada Lee", "Roy", "Cat Lee")


def test_seats_under_rankings_are_found_in_any_language():
    game, said = following_advice(text(",A,B,C / Ada,1,2,3 / Ben,1,3,2 / Cat,2,1,3 / Miejsca,2,1,1"))
    assert "rankings" in said and game.column_capacity == (2, 1, 1)


def test_a_transport_border_is_found_in_any_language():
    game, _ = following_advice(text(",Ulm,Kiel,Podaż / Rom,40,60,50 / Pisa,50,30,60 / Popyt,45,65,"))
    assert (game.row_capacity, game.column_capacity, game.pair_capacity) == ((50, 60), (45, 65), None)


def test_keep_makes_a_player_of_anything():
    assert read(text(STRANGERS[0][0]), keep="summa").shape == (3, 4)
    assert read(text(f",A,B,C / {PLAIN} / Seats,2,1,1"), keep="line 5").shape == (4, 3)
    assert "no row or column 'Zed'" in refusal(text(f",A,B,C / {PLAIN}"), ignore="Zed")


def test_the_account_names_all_that_was_left_out():
    lines = (
        "junk / Travel times / # draft / Van,Depot,A,B / V1,North,0:45,0:12 / V2,South,0:20,1:05 / V3,East,0:01,0:02"
    )
    game = read(text(lines), skip=1, ignore=["depot", "V3"])
    assert str(game.reading) == (
        "a matrix with names from line 4 and column 1; in minutes; left out the first line, line 3 ('# draft'), "
        "line 2 ('Travel times'), column 2 ('Depot'), line 7 ('V3')"
    )


PAIRS = [(1, 11, 9), (1, 12, 4), (2, 11, 3), (2, 13, 5), (3, 12, 7), (3, 13, 1)]


@pytest.mark.parametrize("save", [text, as_workbook])
@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("von,nach,Weg", "{0},{1},{2}"),
        ("von,nach,Weg,Maut", "{0},{1},{2},0.{2}"),
        ("Gutachter,Beitrag,Gebot", "g{0},{1},{2}"),
        ("origen,destino,km,peaje", "o{0},d{1},{2},1{2}"),
        ("line,reviewer,paper,bid", "9{0}{1},r{0},p{1},{2}"),
        ("day,worker,task,cost", "Mon,w{0},t{1},{2}"),
        ("who,what,points,why", "w{0},t{1},{2},asked on day {2}"),
        (",who,what,points", "{0}{1},w{0},t{1},{2}"),
    ],
)
def test_lists_of_pairs_with_any_headings(header, line, save):
    game, _ = following_advice(save(" / ".join([header, *(line.format(*pair) for pair in PAIRS)])))
    assert cells(game) == [[9, 4, None], [3, None, 5], [None, 7, 1]]


ANSWERS = [
    ("Ada", "Robots", "Solar", "Bridges"),
    ("Ben", " robots", "Bridges", ""),
    ("Cat", "Solar", "SOLAR", "Robots"),
]
RANKS = [[1, 2, 3], [1, None, 2], [3, 1, None]]
FORMS = {
    "google": (
        "Timestamp,Email Address,Your name,1st choice,2nd choice,3rd choice",
        "9/1/2026 10:0{k}:11,{k}@x.org,{n},{a},{b},{c}",
    ),
    "microsoft": (
        "ID,Start time,Completion time,Email,Name,Full name,Choice 1,Choice 2,Choice 3,Comments",
        "{k},9/1/26 10:0{k},9/1/26 10:1{k},anonymous,,{n},{a},{b},{c},",
    ),
    "qualtrics": (
        "StartDate,ResponseId,Q1,Q2,Q3,Q4 / "
        "Start Date,Response ID,Your name,First pick,Second pick,Third pick / a,b,c,d,e,f",
        "2026-09-01 10:0{k}:00,R_{k}x,{n},{a},{b},{c}",
    ),
    "surveymonkey": (
        "Respondent ID,Start Date,What is your name?,Your top choice?,And your second choice?,Third choice / "
        ",,Open-Ended Response,Response,Response,Response",
        "1180{k},09/01/2026 10:0{k} AM,{n},{a},{b},{c}",
    ),
    "grid": ("Name,Rank them [1st],Rank them [2nd],Rank them [3rd]", "{n},{a},{b},{c}"),
    "german": (
        "Zeitstempel,Klasse,Schüler,Erstwunsch,Zweitwunsch,Drittwunsch",
        "01.09.2026 10:0{k},7b,{n},{a},{b},{c}",
    ),
    "french": ("Horodateur,Nom,Vœu 1,Vœu 2,Vœu 3", "1 sept. 2026 10:0{k},{n},{a},{b},{c}"),
    "spanish": ("Alumno,Primera opción,Segunda opción,Tercera opción", "{n},{a},{b},{c}"),
    "finnish": ("Nimi,1. toive,2. toive,3. toive", "{n},{a},{b},{c}"),
    "japanese": ("氏名,第1志望,第2志望,第3志望", "{n},{a},{b},{c}"),
    "bare ordinals": ("Project choices / Student,First,Second,Third", "{n},{a},{b},{c}"),
    "out of order": ("pref_3,pref_1,pref_2,who", "{c},{a},{b},{n}"),
    "one cell": ("ID,Name,Rank the projects", "{k},{n},{a};{b};{c};"),
}


def form(name):
    header, line = FORMS[name]
    return " / ".join([header, *(line.format(k=k, n=n, a=a, b=b, c=c) for k, (n, a, b, c) in enumerate(ANSWERS, 1))])


@pytest.mark.parametrize("save", [text, as_workbook, lambda lines: text(lines).replace(",", "\t")])
@pytest.mark.parametrize("name", FORMS)
def test_forms_are_recognised_unasked(name, save):
    game = read(save(form(name)))
    assert contents(game) == (PEOPLE, ("Robots", "Solar", "Bridges"), RANKS) and game.reading.maximize is False


def test_choices_and_their_options():
    bare = text(" / ".join(",".join(answer).rstrip(",") for answer in ANSWERS))
    assert cells(read(bare, layout="choices")) == cells(read("who,a,b,c\n" + bare, layout="choices")) == RANKS
    assert cells(read(text(form("out of order")), layout="choices", columns=["who", "pref_2"])) == [
        [1, None],
        [None, 1],
        [1, None],
    ]
    scored = read(text(form("google")), scores="10,6,3", unlisted=-1)
    assert cells(scored) == [[10, 6, 3], [10, -1, 6], [3, 10, -1]] and scored.reading.maximize
    assert scored.reading.tally([0, 1, 2], [0, 1, 0]) == {
        "1st choice": 1,
        "2nd choice": 0,
        "3rd choice": 1,
        "unlisted": 1,
    }
    assert "only 2" in refusal(text(form("google")), scores=[2, 1])
    assert "apply to ranked choices" in refusal(text(f",A,B,C / {PLAIN}"), scores=[2, 1])


def test_a_second_answer_is_named_and_the_advice_keeps_it():
    game, said = following_advice(text(form("spanish") + " / ada ,Bridges,,"))
    assert "'Ada' (line 2 and line 5)" in said and game.row_labels == ("Ben", "Cat", "ada")


@pytest.mark.parametrize(
    "header", ["Task 1,Task 2,Task 3", "Option 1,Option 2,Option 3", "1st shift,2nd shift,3rd shift"]
)
def test_numbered_headings_do_not_make_choices(header):
    assert cells(read(text(f"Name,{header} / {PLAIN}"))) == GAINS
    words = text(f"Name,{header} / Ada,yes,no,yes / Ben,no,no,yes")
    assert "words need values" in refusal(words)
    assert cells(read(words, values={"yes": 1, "no": None})) == [[1, None, 1], [None, None, 1]]


@pytest.mark.parametrize("save", [text, as_workbook])
@pytest.mark.parametrize(
    "lines",
    [
        "Name,Mo,Di / Ada,Ja,vielleicht / Ben,nein,ja",
        "Zeit,Name,Mo,Di / 1.9.2026 10:02,Ada,ja,vielleicht / 1.9.2026 10:04,Ben,nein,ja",
        "wer,was,Gebot / Ada,Mo,ja / Ada,Di,vielleicht / Ben,Mo,nein / Ben,Di,JA",
        "wer,was,Gebot / 1,17,ja / 1,23,vielleicht / 2,17,nein / 2,23,ja",
        "wer,was,Gebot / 1,Mo,ja / 1,Di,vielleicht / 2,Mo,nein / 2,Di,ja",
    ],
)
def test_words_in_either_layout(lines, save):
    said = following_advice(save(lines))[1]
    assert all(f"{word}=" in said.lower() for word in ("ja", "vielleicht", "nein")) and "missing" not in said
    assert cells(following_advice(save(lines), values="ja=2,vielleicht=0.5,nein=forbidden")[0]) == [[2, 0.5], [None, 2]]


def test_a_word_without_a_value_and_a_value_that_is_no_number():
    lines = text("Name,A,B,C / Ada,yes,none,mabye / Ben,none,yes,")
    assert "to mabye" in refusal(lines, values={"yes": 2, "none": 0})
    assert cells(read(lines, values={"yes": 2, "none": 0, "mabye": 1, "": -1})) == [[2, 0, 1], [0, 2, -1]]
    assert "'lots'" in refusal(lines, values="yes=lots")
    assert "missing" not in refusal(text("Name,A,B / Ada,1,Robots / Ben,2,3"))


@pytest.mark.parametrize(
    ("row", "expected", "unit"),
    [
        ("0:45;1:05;26:00:30", [45, 65, 1560.5], "minutes"),
        ("1 hour 5 mins;45 min;1h30", [65, 45, 90], "minutes"),
        ("1,5 Std.;2 Std.;0", [1.5, 2, 0], "std"),
        ("1:30.0;0:45.0;30 s", [1.5, 0.75, 0.5], "minutes"),
        ("3,2 km;850 m;1 km", [3.2, 0.85, 1], "km"),
        ("1 pt;12 pts;-3 pts", [1, 12, -3], "pt"),
        ("5分;12分;7分", [5, 12, 7], "分"),
    ],
)
def test_times_and_units(row, expected, unit):
    game = read(f";A;B;C\nVan;{row}\n")
    assert cells(game) == [expected] and game.reading.unit == unit


@pytest.mark.parametrize("row", ["45 min,3 km", "45 min,3", "3,45 min", "0:45,3", "2 kg,3 lb", "$2,3 kg"])
def test_units_that_cannot_be_added_are_refused(row):
    assert "but the cells before it" in refusal(f"Who,A,B\nVan,{row}\nCar,{row}\n")


def test_a_unit_is_missed_in_no_batch():
    assert "without a unit" in refusal("7 km,8 km\n" * 25_000 + "7,8\n" * 25_000)
    assert cells(read("2 h,3 h\n" * 30_000 + "30 min,1 h\n"))[0] == [120, 180]


def test_excel_times_and_escapes():
    rows = [["Van", datetime(2026, 3, 1), "B"], ["V1", time(0, 45), timedelta(hours=26)], ["V2", time(0, 0, 20), None]]
    expected = ("V1", "V2"), ("2026-03-01", "B"), [[45, 1560], [Fraction(1, 3), None]]
    assert contents(read(workbook(Times=rows), exact=True)) == expected
    book = workbook(Gains=[["", "QQ", "B"], ["Ann", 5, 8]])
    for stored, meant in ("a_x005F_x000D_b", "a_x000D_b"), ("a_x005F_b", "a_b"), ("ax005F_b", "ax005F_b"):
        assert read(shared(book, stored)).column_labels[0] == meant


def shared(book, stored):
    source = zipfile.ZipFile(io.BytesIO(book))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b"QQ", stored.encode()))
    return file.getvalue()


@pytest.mark.parametrize(
    ("lines", "sign"),
    [
        ("Fahrzeit,A,B / Ada,5,8", "Fahrzeit"),
        ("Distances to sites / ,A,B / Ada,5,8", "Distances"),
        ("Van,Time to A,Time to B / Ada,5,8", "Time"),
        ("Name,Rank the projects [A],Rank the projects [B] / Ada,5,8", "Rank the projects"),
        ("who,what,travel_cost / Ada,A,5", "travel_cost"),
        (",A,B / Ada,5 km,8 km", "km"),
        ("Time saved,A,B / Ada,5 min,8 min", ""),
        (",Costa,Miles / Ada,5,8", ""),
    ],
)
def test_signs_of_costs(lines, sign):
    found = read(text(lines)).reading.cost_sign
    assert sign in found and bool(found) == bool(sign)


@pytest.mark.parametrize("exact", [False, True])
def test_dressed_numbers_agree_with_plain_ones(exact):
    amounts = np.random.default_rng(0).integers(-(10**8), 10**8, (30, 30)) / 100
    dressed = "\n".join("\t".join(f"${x:,.2f}" if x > 0 else f"(${-x:,.2f})" for x in row) for row in amounts)
    assert np.array_equal(read(dressed, exact=exact).matrix.astype(float), amounts)
    assert "line 31, column 30" in refusal(dressed + "\n" + "$1\t" * 29 + "$1,23.50", exact=exact)


def test_smaller_slips():
    assert "after a closing quotation mark" in refusal('1,"2"5\n3,4')
    assert read('"Room 1" ,5,8\n"Big" Al,7,9').row_labels == ("Room 1", "Big Al")
    repeated = sparse.coo_array(([5, 2**62, 2**62], ([0, 1, 1], [1, 0, 0])))
    for content in saved(sparse.save_npz, repeated), MTX + f"2 2 3\n1 2 5\n2 1 {2**62}\n2 1 {2**62}\n":
        with pytest.warns(UserWarning, match="added up"):
            assert cells(read(content)) == [[None, 5], [2**63, None]]


def test_matlab_and_json_hold_one_matrix_among_other_things():
    assert read(saved(scipy.io.savemat, {"C": np.array(GAINS, float), "n": 3, "who": "me"})).exact
    assert cells(read(saved(scipy.io.savemat, {"S": sparse.csc_array(np.eye(2))}))) == [[1, None], [None, 1]]
    for content in saved(scipy.io.savemat, {"C": GAINS, "X": np.eye(3)}), json.dumps({"C": GAINS, "X": [[1]], "n": 3}):
        assert cells(following_advice(content)[0]) == GAINS
    assert "not a readable MATLAB" in refusal(saved(scipy.io.savemat, {"C": GAINS})[:-9])
    named = read(json.dumps({"vans": ["V1"], "sites": ["A", "B"], "km": [[5, 8]]}))
    assert contents(named) == (("V1",), ("A", "B"), [[5, 8]])


def test_ordinary_matrices_seldom_get_a_note():
    rng, doubted = np.random.default_rng(0), []
    kinds = [
        lambda shape: rng.integers(1, 6, shape),
        lambda shape: rng.integers(0, 100, shape),
        lambda shape: rng.integers(0, 2, shape),
        lambda shape: rng.random(shape).round(2),
        lambda shape: (rng.lognormal(4, 0.5, shape) * rng.lognormal(0, 0.4, shape[1])).round(),
        lambda shape: rng.random(shape).argsort(axis=1) + 1,
    ]
    names = ["Ann", "Bob", "Cy", "Dana", "Eli", "Fay", "Gus", "Max"]
    for k in range(count := 600):
        matrix = kinds[k % 6](rng.integers(2, 9, 2))
        rows = [
            ["", *names[: matrix.shape[1]]],
            *([name, *map(str, row)] for name, row in zip(names, matrix, strict=False)),
        ]
        with warnings.catch_warnings(record=True, action="always") as notes:
            assert cells(read("\n".join(map(",".join, rows)))) == matrix.tolist()
        doubted += [f"{matrix}: {each.message}" for each in notes[:1]]
    assert len(doubted) < count / 100, doubted


def test_clean_examples_get_no_note():
    for name in "flats.csv", "houses.csv", "houses.asn", "jobs.csv":
        assert read_game(EXAMPLES / name).reading.names != "no names"


@pytest.mark.skipif("CESCO_DATA" not in os.environ, reason="CESCO_DATA is not set")
def test_published_files_get_no_note():
    data = Path(os.environ["CESCO_DATA"])
    for pattern in "marriage/*.csv", "dotmark/*.csv", "workforce/*.csv", "lapsolver/*0.npz", "orlib/assign100.txt":
        assert [read_game(path) for path in data.glob(pattern)]
    words = "yes=2,maybe=1,conflict=forbidden"
    assert (
        solve(read_game(data / "preflib/00037-00000003.csv", values=words, row_capacity=3, column_capacity=3)).value
        == 3072
    )
    shipping = {"row_capacity": "supply", "column_capacity": "demand", "pair_capacity": "unlimited"}
    assert solve(read_game(data / "dantzig/transp.csv", **shipping), maximize=False).value == 153675
    workers, shifts = (data / "workforce" / name for name in ("worker_limits.csv", "shift_requirements.csv"))
    limits = {"row_capacity": workers, "row_minimum": workers, "column_capacity": shifts, "column_minimum": shifts}
    assert solve(read_game(data / "workforce/preferences.csv", **limits)).value == 185
