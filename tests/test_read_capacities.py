"""Capacities, minimums and groups that `read_game` takes from the sheet itself or from another file."""

from pathlib import Path

import pytest
from test_read_formats import workbook
from test_read_sheets import GAINS, PLAIN, following_advice, form, text
from test_read_tables import cells, read, refusal

from cesco_nb import CapacityGame

MARKET = text(f",Robots,Solar car,Bridges / {PLAIN}")
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def listed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(content):
        Path("list.csv").write_bytes(content if isinstance(content, bytes) else text(content).encode())
        return "list.csv"

    return write


def test_numbers():
    game = read(MARKET, row_capacity=2, column_capacity="unlimited", column_minimum="1", pair_capacity=float("inf"))
    assert isinstance(game, CapacityGame) and game.reading.layout == "matrix"
    assert (game.row_capacity, game.column_capacity, game.column_minimum) == ((2,) * 3, (None,) * 3, (1,) * 3)
    assert game.pair_capacity is None
    assert "whole number" in refusal(MARKET, row_capacity=1.5) and "whole number" in refusal(MARKET, pair_capacity=-1)
    assert following_advice(MARKET, row_minimum=2)[0].row_capacity == (2, 2, 2)
    with pytest.raises(TypeError, match="CapacityGame"):
        read(MARKET, row_capacity=[1, 2, 3])


@pytest.mark.parametrize(
    "lines",
    [
        ",A,B,C,Load / Ada,9,4,2,1 / Ben,3,8,5,2 / Cat,6,7,1,unlimited / Seats,2,0,3,",
        ",A,B,C,Load / Ada,9,4,2,1 / Ben,3,8,5,2 / Cat,6,7,1,unlimited /  / seats,2,0,3",
        "Seats,,2,0,3 / Name,Load,A,B,C / Ada,1,9,4,2 / Ben,2,3,8,5 / Cat,inf,6,7,1",
        ",Load,A,B,C / Seats,,2,0,3 / Ada,1,0:09,0:04,0:02 / Ben,2,0:03,0:08,0:05 / Cat,inf,0:06,0:07,0:01",
    ],
)
def test_lines_of_the_sheet(lines):
    game = read(text(lines), row_capacity="load", column_capacity="Seats")
    assert (cells(game.market), game.row_capacity, game.column_capacity) == (GAINS, (1, 2, None), (2, 0, 3))
    assert "row capacity from the column 'Load'" in str(game.reading)


def test_a_line_named_wrongly():
    sheet = MARKET + "Seats,2,1,1\n"
    assert following_advice(sheet, row_capacity="Seats")[0].column_capacity == (2, 1, 1)
    assert following_advice(sheet, column_capacity="Seat")[0].column_capacity == (2, 1, 1)
    assert "line 5, column 3: the capacity of 'Solar car'" in refusal(MARKET + "Seats,2,1.5,1", column_capacity="Seats")
    assert "no capacity is given for the column Bridges" in refusal(MARKET + "Seats,2,1,", column_capacity="Seats")


def test_numbers_without_names_do_not_fit_the_options_of_a_form(listed):
    assert "no order" in refusal(text(form("spanish")), column_capacity=listed("Seats / 2 / 1 / 1"))
    assert read(text(form("spanish")), row_capacity=listed("2 / 1 / 1")).row_capacity == (2, 1, 1)


def test_a_row_of_units_in_a_list_is_left_out(listed):
    game = read(MARKET, column_capacity=listed("Project,Seats / ,- / Robots,2 / Solar car,1 / Bridges,3"))
    assert game.column_capacity == (2, 1, 3) and "line 2 of list.csv" in game.reading.left_out


def test_a_column_of_a_list_or_a_form():
    pairs = text("worker,task,cost,most / Ann,roof,5,2 / Ann,wall,8,2 / Bob,roof,7,1")
    assert read(pairs, row_capacity="most").row_capacity == (2, 1)
    assert "given twice" in refusal(pairs, column_capacity="most")
    choices = text("Name,How many,Choice 1,Choice 2 / Ann,2,A,B / Bob,1,B,C")
    assert read(choices, row_capacity="How many").row_capacity == (2, 1)


@pytest.mark.parametrize(
    "content",
    [
        "Robots,2 / Solar car,1 / Bridges,1200",
        'Seats this year /  / Project,Seats / bridges,"1,200" / ROBOTS ,2.0 / Solar car,1 / Total,1203',
        "Plätze;Projekt;Raum / 2;Robots;A1 / 1;Solar car;A2 / 1.200;Bridges;B1",
        "No,Project,Min,Max / 1,Robots,0,2 / 2,Solar car,1,1 / 3,Bridges,0,1200",
        "Robots,Solar car,Bridges / 2,1,1200",
        "2 / 1 / 1200",
        workbook(Seats=[["Project", "Seats"], ["Robots", 2], ["Solar car", 1], ["Bridges", 1200]]),
    ],
    ids=range(7),
)
def test_files_of_labels_and_numbers(content, listed):
    assert read(MARKET, column_capacity=listed(content)).column_capacity == (2, 1, 1200)


def test_a_file_with_several_columns_or_sheets(listed):
    name = listed("Project,Autumn,Spring / Robots,2,5 / Solar car,1,5 / Bridges,3,5")
    assert following_advice(MARKET, column_capacity=name)[0].column_capacity == (2, 1, 3)
    assert read(MARKET, column_capacity=f"{name}:spring").column_capacity == (5, 5, 5)
    name = listed(workbook(Seats=[["Robots", 2], ["Solar car", 1], ["Bridges", 3]], Other=[[1]]))
    assert following_advice(MARKET, column_capacity=name)[0].column_capacity == (2, 1, 3)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("Robot,2 / Solar car,1 / Bridges,3", "line 1: no column is called 'Robot'; did you mean 'Robots'?"),
        ("Robots,2 / Bridges,3", "no capacity is given for the column Solar car"),
        ("Robots,2 / Solar car,two / Bridges,3", "line 2, column 2: the capacity of 'Solar car'"),
        ("Robots,two / Solar car,2 / Bridges,3", "no capacity is given for the column Robots"),
        ("Robots,2 / Solar car,1 / Bridges,3 / robots,4", "given twice"),
        ("2 / 1", "2 numbers and no labels, for 3 columns"),
        ("", "empty"),
    ],
)
def test_faults_in_a_file_name_it(content, said, listed):
    message = refusal(MARKET, column_capacity=listed(content))
    assert message.startswith("list.csv: ") and said in message


def test_options_that_nobody_chose_come_from_the_file(listed):
    name = listed("Project,Seats,At least / Kites,4,1 / ROBOTS,2, / Solar,1,0 / Bridges,3,0")
    game = read(text(form("google")), column_capacity=name, column_minimum=name, unlisted=9)
    assert game.column_labels == ("Kites", "ROBOTS", "Solar", "Bridges") and game.column_minimum == (1, 0, 0, 0)
    assert cells(game.market)[0] == [9, 1, 2, 3]
    assert "Bridges" in refusal(text(form("google")), column_capacity=listed("Robots,2 / Solar,1"))
    with pytest.warns(UserWarning, match="Kites"):
        read(MARKET, column_capacity=listed("Robots,2 / Solar car,1 / Bridges,3 / Kites,4"))


@pytest.mark.parametrize(
    "content",
    [
        "Robots,Lee,3 / Bridges,Lee,3 / Solar car,Roy,1",
        "Project,Seats,Supervisor,Limit / Robots,2,Lee,3 / Bridges,2,Lee, / Solar car,5,Roy,1",
        "Supervisor,Capacity,Projects / Lee,3,Robots Bridges / Roy,1,Solar car",
        'group,capacity,members / Lee,3,"Robots, Bridges" / Roy,1,solar car',
        "group,capacity,members / Lee,3,Robots;Bridges / Roy,1,solar car",
        "Staff,,, / Project,Who,Limit,Room / Robots,Lee,3,A1 / Bridges,Lee,3,A2 / Solar car,Roy,1,B1",
        "Lee,3,Robots,Bridges / Roy,1,Solar car",
    ],
)
def test_files_of_groups(content, listed):
    groups = read(MARKET, column_groups=listed(content)).column_groups
    assert groups == {"Lee": (("Robots", "Bridges"), 3), "Roy": (("Solar car",), 1)}


def test_faults_in_groups(listed):
    assert "given twice" in refusal(MARKET, column_groups=listed("Robots,Lee,3 / Bridges,Lee,2"))
    assert "two groups" in refusal(MARKET, column_groups=listed("Robots,Lee,3 / Robots,Roy,2"))
    assert "did you mean 'Bridges'" in refusal(MARKET, column_groups=listed("Robots,Lee,3 / Bridge,Lee,3"))
    for content, said in ("Robots,Lee,3 / Kites,Lee,3", "names Kites"), ("Robots,Lee,3 / Bridges,Lee.,3", "two groups"):
        with pytest.warns(UserWarning, match=said):
            read(MARKET, column_groups=listed(content))
    assert "capacity" in refusal(MARKET, column_groups=listed("Robots,Lee / Bridges,Lee"))
    assert "is not a file" in refusal(MARKET, column_groups="absent.csv")


def test_sides_given_backwards_are_exchanged_by_the_advice(listed):
    border = text(",A,B,supply / Ada,9,4,3 / Ben,3,8,5 / demand,2,6,")
    game = following_advice(border, row_capacity="demand", column_capacity="supply")[0]
    assert (game.row_capacity, game.column_capacity) == ((3, 5), (2, 6))
    game = following_advice(MARKET, row_capacity=listed("Robots,2 / Solar car,1 / Bridges,3 / Total,6"))[0]
    assert game.column_capacity == (2, 1, 3) and game.reading.left_out == ("line 4 ('Total') of list.csv",)
    misspelt = listed("Robots,2 / Solar,1 / Bridge,3")
    assert "is 'Bridge' the same one" in refusal(text(form("google")), column_capacity=misspelt)
