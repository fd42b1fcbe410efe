import pytest

from tests.reading.files import cells, load, notes, refusal

TABLE = "id,age,sex\n1,61,F\n2,54,M\n"
EXPECTED = {"id": [1, 2], "age": [61, 54], "sex": ["F", "M"]}


@pytest.mark.parametrize(
    ("above", "line"),
    [
        ("Study 12\n", 2),
        ("Study 12,,\n,,\n", 3),
        ("\n\n", 3),
        ("Study 12, final export\n", 2),
        ("Exported,2020\nBy,Data management\n\n", 4),
        ("Study 12, phase 2, final\n\n", 3),
        ("Study 12, phase 2, final, all sites\n\n", 3),
        ("# Study 12, phase 2, final\n", 2),
        ("Patient,Baseline,\n", 2),
    ],
)
def test_a_title_is_skipped(above, line):
    table = load(above + TABLE)
    assert cells(table) == EXPECTED
    assert table.options.header_row == line
    assert f"line {line}" in notes(table)


@pytest.mark.parametrize(
    "below",
    [
        "Source: registry",
        "\n* Age at entry, in years,,",
        "Data cut in May,,",
        "(2 rows)",
        "Total,115,",
        "Mean,57.5,\nSD,4,",
    ],
)
def test_a_footnote_is_skipped(below):
    table = load(TABLE + below)
    assert cells(table) == EXPECTED
    assert "Skipped" in notes(table)


@pytest.mark.parametrize("last", ["P3,,", "Max,47,M", "P 3,47,", "#3,,"])
def test_a_last_patient_is_no_footnote(last):
    assert cells(load(f"id,age,sex\nP1,61,F\nP2,54,M\n{last}"))["id"] == ["P1", "P2", last.split(",")[0]]


def test_a_last_patient_with_one_category_is_no_footnote():
    assert cells(load("arm,age\nDrug,61\nDrug,54\nUsual care,\n"))["arm"] == ["Drug", "Drug", "Usual care"]


def test_empty_rows_and_columns_are_skipped():
    table = load(",id,,age,sex\n,1,,61,F\n,,,,\n \n,2,,54,M\n")
    assert cells(table) == EXPECTED
    assert table.notes == ("Skipped 2 empty rows.", "Skipped 2 empty columns.")


def test_a_repeated_header_is_skipped():
    table = load(TABLE + TABLE)
    assert cells(table)["age"] == [61, 54, 61, 54]
    assert "line 4" in notes(table)


@pytest.mark.parametrize(
    "text",
    [
        '"","age","sex"\n"1",61,"F"\n"3",54,"M"\n',
        ",age,sex\n0,61,F\n1,54,M\n",
        '"age","sex"\n"1",61,"F"\n"3",54,"M"\n',
        "age\tsex\n1\t61\tF\n2\t54\tM\n",
    ],
)
def test_row_numbers_are_skipped(text):
    table = load(text)
    assert cells(table) == {"age": [61, 54], "sex": ["F", "M"]}
    assert "numbers the rows" in notes(table)


def test_an_unnamed_column_of_data_is_kept():
    table = load(",sex\n61,F\n54,M\n")
    assert cells(table) == {"Column 1": [61, 54], "sex": ["F", "M"]}
    assert "Column 1" in notes(table)


@pytest.mark.parametrize("text", ["id,age,sex\n1,61,F,\n2,54,M,\n", "id,age,sex,\n1,61,F\n2,54,M\n"])
def test_a_trailing_separator_shifts_nothing(text):
    assert cells(load(text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (TABLE + "3,47,5,F\n4,50,M\n", 4),
        (TABLE + "3,F\n4,50,M\n", 4),
        (TABLE + "3,47,5,\n4,50,M\n", 4),
        (TABLE + "3,4", 4),
        (TABLE + "P3,Drug", 4),
        ("id,age,sex\n1,61,5,F\n2,54,M\n3,47,M\n", 2),
        ("id,age\n1,61,5\n2,54,5\n", 2),
        ("id,age,sex\n1,61\n2,54\n", 2),
        ('Title\n\nid,age,sex\n1,61,"two\nlines"\n\n2,54\n3,47,F\n', 7),
        (TABLE + "3,47,F\n" * 500 + "4,M\n5,50,F\n", 504),
        (TABLE + '3,47,"F\n4,50,M\n', 4),
        (TABLE + '3,47,"F\n4,50,M\n5,51,"F\n6,52,M\n', 4),
        (TABLE + '3,47,"\n4,50,"\n', 4),
    ],
)
def test_a_mismatch_names_its_line(text, line):
    assert f"line {line} " in refusal(text).cause


def test_two_columns_of_one_name_are_told_apart():
    table = load("age, age ,age (2)\n1,2,3\n")
    assert cells(table) == {"age": [1], "age (3)": [2], "age (2)": [3]}
    assert "“age (3)”" in notes(table)


def test_numbers_are_names_only_on_request():
    text = "id,2019,2020\nP1,5,6\nP2,7,8\n"
    assert refusal(text).field == "header_row"
    assert cells(load(text, header_row=1))["2019"] == [5, 7]


def test_the_header_row_can_be_chosen():
    assert cells(load("Patient,Age,Sex\n" + TABLE, header_row=2)) == EXPECTED
    assert refusal(TABLE, header_row=10**30).field == "header_row"


def test_a_table_of_words_keeps_its_first_row():
    assert cells(load("arm,,sex\nDrug,x,F\nPlacebo,y,M\n"))["arm"] == ["Drug", "Placebo"]


def test_notes_and_refusals_quote_no_cell():
    table = load("Secret title\nid,y,y,code\n1,<7777,Secret,07777\n2,7777,NA,1\nSecret footnote here\n")
    shown = [notes(table), refusal("id,y\n1,7777,Secret\n2,3\n"), refusal("id;y\n1;7,777\n"), refusal("1,7777\n2,3\n")]
    assert len(table.notes) == 5
    assert not any(cell in str(message) for message in shown for cell in ("Secret", "777"))


@pytest.mark.parametrize("second", [",years,", ",(years),", ",%,-", "Patient,Age at entry,Sex at birth"])
def test_a_row_of_units_or_labels_is_skipped(second):
    table = load(TABLE.replace("\n", f"\n{second}\n", 1))
    assert cells(table) == EXPECTED
    assert "line 2" in notes(table)


@pytest.mark.parametrize("first", ["P1,ND,ND,X", "P1,refused,unknown,F", "P1,<18,>200,X", "P1,,,X"])
def test_a_first_patient_without_numbers_is_kept(first):
    assert cells(load(f"id,age,weight,sex\n{first}\nP2,54,70,F\nP3,47,80,M\n"))["id"] == ["P1", "P2", "P3"]


def test_stable_disease_is_no_standard_deviation():
    assert cells(load("response,age\nCR,61\nPR,54\nSD,47\n"))["age"] == [61, 54, 47]


def test_an_unlabelled_total_is_pointed_out():
    table = load(TABLE + ",115,\n")
    assert cells(table)["age"] == [61, 54, 115]
    assert "line 4" in notes(table)


@pytest.mark.parametrize(
    "statistics",
    ["\nMean,57.5,\nSD,4,\nN,2,2\n", "N,2,2\nMean,57.5,\nStd Dev,4,\nQ1,55,\nSpread,7,\n", "Total,61,\nTotal,115,\n"],
)
@pytest.mark.parametrize("after", ["", "P3,47,F\n"])
def test_statistics_among_ids_are_skipped_wherever_they_stand(statistics, after):
    table = load(f"id,age,sex\nP1,61,F\nP2,54,M\n{statistics}{after}")
    assert cells(table)["age"] == [61, 54, 47][: 2 + bool(after)]
    assert "totals or statistics" in notes(table)


def test_total_among_categories_is_a_patient():
    assert cells(load("resection,age\nPartial,61\nTotal,54\nPartial,47\nTotal,50\n"))["age"] == [61, 54, 47, 50]


@pytest.mark.parametrize("between", ["", "\n", "9,9,9,9\n"])
def test_ditto_marks_never_swallow_the_rows_between_them(between):
    assert "line 3" in refusal(f'id,age,note\n1,61,ok\n2,54,"\n3,47,ok\n{between}4,50,ok\n5,58,"\n').cause


def test_a_cell_over_several_lines_is_pointed_out():
    table = load('id,age,note\n1,61,"first\nsecond"\n2,54,ok\n')
    assert cells(table)["age"] == [61, 54]
    assert "several lines in 1 row, from line 2" in notes(table)


def test_a_last_patient_whose_first_number_is_missing_is_no_statistic():
    assert cells(load("age,fev\n61,2.5\n54,3.5\nmissing,1.5\n"))["fev"] == [2.5, 3.5, 1.5]
    assert cells(load("age,fev\n61,2.5\n54,3.5\nMean,3\nMissing,0\n"))["fev"] == [2.5, 3.5]
