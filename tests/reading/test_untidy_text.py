import pytest

from ecweights.reading import load_table
from tests.reading.files import cells, load, notes, refusal

HEADER = "id,age,sex,bili\n"
ROWS = "P1,60,F,1.1\nP2,61,M,2.2\nP3,70,F,0.5\nP4,55,M,0.9\n"
CLEAN = {"id": ["P1", "P2", "P3", "P4"], "age": [60, 61, 70, 55], "sex": list("FMFM"), "bili": [1.1, 2.2, 0.5, 0.9]}


@pytest.mark.parametrize("separator", ",\t;")
@pytest.mark.parametrize(
    "above",
    [
        "#Patient,Age,Sex,Bilirubin\n#Identifier,In years,At birth,Total\n#STRING,NUMBER,STRING,NUMBER\n#1,1,1,1\n",
        "#Patient,Age,Sex,Bilirubin\n#STRING,NUMBER,STRING,NUMBER\n",
        "#Patient,Age,Sex,Bilirubin\n",
        "##format=2\n## columns: id, age, sex, bili, and no more\n#\n",
        "#1,1,1,1\n",
    ],
)
def test_comment_lines_above_the_names(above, separator):
    assert cells(load((above + HEADER + ROWS).replace(",", separator))) == CLEAN


def test_comment_lines_above_a_table_of_words():
    assert cells(load("#Patient,Sex\n#STRING,STRING\nid,sex\nP1,F\nP2,M\n")) == {"id": ["P1", "P2"], "sex": ["F", "M"]}


@pytest.mark.parametrize("above", ["", "##format=2\n", "#Patient,Age,Sex,Bilirubin\n"])
def test_the_names_may_start_with_a_hash(above):
    assert list(cells(load(f"{above}#{HEADER}{ROWS}")).values()) == list(CLEAN.values())


def test_identifiers_may_start_with_a_hash():
    assert cells(load("#,age\n#1,60\n#2,61\n3,70\n"))["age"] == [60, 61, 70]


@pytest.mark.parametrize(
    "units",
    [
        "-,-,-,mg/dL",
        "–,years,–,µmol/L",
        "NA,years,NA,mg/dL",
        "text,yrs,M/F,",
        "unit,,,10^9/L",
        "[-],[a],[-],[mg/dL]",
        "---,---,---,---",
        "Patient,Age at entry,Sex at birth,Bilirubin\n,years,,mg/dL",
        "string,integer,string,float",
        'Who?,How old?,Which sex?,How high?\n{"Id":"Q1"},{"Id":"Q2"},{"Id":"Q3"},{"Id":"Q4"}',
    ],
)
def test_rows_of_units(units):
    table = load(f"{HEADER}{units}\n{ROWS}")
    assert cells(table) == CLEAN
    assert "line 2" in notes(table)


@pytest.mark.parametrize(
    "first",
    [
        "P0,-,-,-",
        "P0,refused,X,haemolysed",
        "P0,,X,2 mg/dL",
        ",,F,",
        "Anon,[Not Available],F,[Not Available]",
        "NA,NA,F,NA",
    ],
)
def test_a_first_patient_is_no_row_of_units(first):
    assert len(load(f"{HEADER}{first}\n{ROWS}").frame) == 5


@pytest.mark.parametrize(
    "below",
    [
        "Checked,,,\n,by data management,,\n,,in May,",
        ",,,see protocol",
        ",,confidential,",
        "Checked by,J. Smith,,",
        ",,,\nExported,2021,,",
        ",,,\nsex,F = female,M = male,",
        "Verified,,,\nTotal,246,,4.7\nSource: registry,,,",
        ",246,,4.7",
        "Totaal,246,,4.7",
        "合計,246,,4.7",
        "All patients,246,,4.7\nMean,61.5,,1.2",
        "```",
        "Mittelwert,61.5,,1.2",
        "Average age,61.5,,",
        ",61.5,,1.175",
        "Checked\nby DM\nin May",
        ",,,\nLegend,,,\nF,female,,\nM,male,,",
        "\nCodes\n1,male\n2,female",
        ",,,\nsite,n,,\nA,2,,\nB,2,,",
    ],
)
def test_remarks_and_totals_below(below):
    table = load(f"{HEADER}{ROWS}{below}\n")
    assert cells(table) == CLEAN
    assert "Skipped" in notes(table)


@pytest.mark.parametrize(
    "last", ["P5,,,", "P5,,F,", ",62,,", ",,F,", "Unknown,62,,", "Unknown,,F,", ",62,F,1.0", "P5,246,,4.7"]
)
def test_a_last_patient_is_no_remark(last):
    assert len(load(f"{HEADER}{ROWS}{last}\n").frame) == 5


@pytest.mark.parametrize("padding", ["", ",,,"])
@pytest.mark.parametrize("last", ["P5;62;F;1.5", "P5;62;F;1,5", "P5\t62\t\tNA", "P5|62|F|1.5", '"P5,62,F,1.5"'])
def test_a_last_patient_with_another_separator_is_not_skipped(last, padding):
    assert "in one cell on line 6" in refusal(f"{HEADER}{ROWS}{last}{padding}\n").cause


def test_a_table_whose_rows_are_quoted_whole():
    assert "in one cell on line 2" in refusal("".join(f'"{line}"\n' for line in (HEADER + ROWS).split())).cause


@pytest.mark.parametrize("first", ["1;2;3;4", '"Smith, Ann"', '"a,1,b,2"'])
def test_a_first_cell_may_hold_separators(first):
    assert cells(load(f"{HEADER}{ROWS}{first},62,F,\n"))["age"][-1] == 62


def test_a_second_table_below_the_first():
    assert cells(load(f"{HEADER}{ROWS}{HEADER.upper()}{ROWS}"))["age"] == CLEAN["age"] * 2
    assert "another order on line 6" in refusal(f"{HEADER}{ROWS}id,bili,sex,age\nP5,1.5,F,62\n").cause


def test_patients_after_a_heading_stay():
    assert cells(load(f"{HEADER}{ROWS},,,\nSecond site,,,\nP5,62,F,\nP6,63,M,\n"))["age"][-2:] == [62, 63]


def test_a_category_may_share_the_name_of_its_column():
    assert len(load("treatment,response,age\ntreatment,response,60\ncontrol,none,61\n").frame) == 2


def test_a_total_among_names():
    assert cells(load("name,age\nAda,60\nBo,61\nCy,70\nMean,63.7\nSD,5.5\n"))["age"] == [60, 61, 70]


@pytest.mark.parametrize(
    "text",
    [
        "P01,F,NA\nP02,M,61\nP03,F,70\n",
        "P01,F,\nP02,M,61\nP03,F,70\n",
        "P01,X,.,-\nP02,M,61,1\nP03,F,70,2\n",
        "P01,F,unknown,1.5\nP02,M,61,2.5\nP03,F,70,3.5\n",
        "P01,F,Drug\nP02,M,Placebo\nP03,F,Drug\n",
        "Drug,F,NA\nPlacebo,M,61\nDrug,F,70\n",
        "0,unknown,F,ND\n1,60,F,1.1\n2,61,M,2.2\n",
        "Ann,X,NA\nBob,M,61\nCy,F,70\n",
        "2020-01-05,NA\n2020-02-11,61\n2020-03-01,70\n",
    ],
)
def test_a_file_without_names_is_refused(text):
    error = refusal(text)
    assert (error.field, "line 1" in error.cause) == ("header_row", True)


@pytest.mark.parametrize("header", ["id,age,NA", "id,age,2019,2020,2021", "v1,v2,v3"])
def test_unusual_names_are_names(header):
    rows = "".join(f"P{row}{f',{row}' * header.count(',')}\n" for row in range(3))
    assert list(load(f"{header}\n{rows}").frame) == header.split(",")


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("end", ["", "\nSource: registry\n"])
@pytest.mark.parametrize(
    "row", ['2,"A,61,"tired, dizzy, sick",2.2', '2, "A,61, " tired, dizzy, sick",2.2', '"2,B,61,"a, b, c, d",2.2']
)
def test_an_unclosed_quote_that_leaves_the_right_number_of_fields(row, separator, end):
    text = f'id,site,age,comment,y\n1,A,60,"ok, fine",3.1\n{row}\n3,B,62,"no",1.5\n{end}'
    assert "line 3 that is not closed" in refusal(text.replace(",", separator)).cause


def test_quotation_marks_inside_cells_raise_no_alarm():
    table = load('id,a,b\n1,"x,","""y"", z"\n2,5\'10","p,""q"""\n')
    assert cells(table) == {"id": [1, 2], "a": ["x,", "5'10\""], "b": ['"y", z', 'p,"q"']}


@pytest.mark.parametrize(("header", "end"), [("id,age,meds,", ""), ("id,age,meds", ","), ("id,age,meds;other", "")])
@pytest.mark.parametrize("inside", ";|\t")
def test_another_separator_inside_every_row(header, end, inside):
    table = load(f"{header}\n1,60,asa;statin{end}\n2,61,asa;acei{end}\n3,70,bb;acei{end}\n".replace(";", inside))
    assert (table.frame.shape, cells(table)["age"]) == ((3, 3), [60, 61, 70])


@pytest.mark.parametrize("separator", ",;\t")
def test_each_column_may_have_its_own_decimal_mark(separator):
    text = (
        'id|weight|height|bmi|mixed\n1|"52,3"|"1,545"|22.1|"1,5"\n2|"70,5"|"1,8"|25.4|2.5\n'
        '3|81|"1,75"|27.9|"3,5"\n4|NA|2|3|4.5\n'
    )
    data = text.replace("|", separator).encode()
    table = load(data)
    assert cells(table) == {
        "id": [1, 2, 3, 4],
        "weight": [52.3, 70.5, 81, None],
        "height": [1.545, 1.8, 1.75, 2],
        "bmi": [22.1, 25.4, 27.9, 3],
        "mixed": [1.5, 2.5, 3.5, 4.5],
    }
    assert "both decimal marks" in notes(table)
    assert cells(load_table(data, "again", table.options)) == cells(table)
    assert cells(load(data, decimal="."))["weight"] == ["52,3", "70,5", "81", None]


@pytest.mark.parametrize("typed", [["1,2", "3", "1,3", "2"], ["1,5", "2,5", "3.5", "1,234"]])
def test_a_column_whose_mark_is_in_doubt_stays_text(typed):
    text = "bmi,dose,x\n" + "".join(f'22.1,0.5,"{cell}"\n' for cell in typed)
    assert cells(load(text))["x"] == typed
