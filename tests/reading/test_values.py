import pytest

from ecweights.reading import load_table
from tests.reading.files import cells, load, notes, refusal


def column(*values, name="x", separator=";"):
    return f"id{separator}{name}\n" + "".join(f'{row}{separator}"{value}"\n' for row, value in enumerate(values))


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        (["1,5", "2"], [1.5, 2]),
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234", "0,123"], [1.234, 0.123]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1 234,5", "1\u00a0000"], [1234.5, 1000]),
        (["1'234.5", "−2", "+3", "1E-3", ".5"], [1234.5, -2, 3, 0.001, 0.5]),
        (["1,234"] * 1500 + ["1,5"], [1.234] * 1500 + [1.5]),
    ],
)
@pytest.mark.parametrize("separator", ",;")
def test_numbers_in_local_spellings(typed, values, separator):
    assert cells(load(column(*typed, separator=separator)))["x"] == values


@pytest.mark.parametrize(("cell", "separator"), [("1,234", ","), ("1,234", ";"), ("1.234", ";"), ("1.234", "\t")])
def test_an_ambiguous_mark_is_asked_for(cell, separator):
    text = column(cell, "12", separator=separator)
    error = refusal(text)
    assert error.field == "decimal"
    assert "“x”" in error.cause
    assert cells(load(text, decimal=cell[1]))["x"] == [1.234, 12]
    assert cells(load(text, decimal="." if cell[1] == "," else ","))["x"] == [1234, 12]


def test_another_column_settles_the_mark():
    assert cells(load("a;b\n1,234;2,5\n"))["a"] == [1.234]
    assert cells(load("a;b\n1,234;2.5\n"))["a"] == [1234]
    assert cells(load("a,b\n1.234,2\n"))["a"] == [1.234]
    assert refusal("a;b;c\n1,234;2.5;2,5\n").field == "decimal"


@pytest.mark.parametrize("other", ["01.02.2020", "C50.1", "3,1,2"])
def test_dates_and_codes_do_not_settle_the_mark(other):
    assert refusal(f"a;b\n1,234;{other}\n").field == "decimal"


def test_a_list_of_codes_does_not_turn_decimals_into_thousands():
    assert refusal('creatinine,races\n1.234,"1,2"\n2.345,3\n').field == "decimal"


def test_the_rarer_mark_stays_text():
    table = load("a;b;c\n1,5;2,5;250.1\n")
    assert cells(table) == {"a": [1.5], "b": [2.5], "c": ["250.1"]}
    assert "“c” as text" in notes(table)


@pytest.mark.parametrize("token", [".", "NA", "N/A", "#N/A", "NULL", "NaN", "", "  "])
def test_missing_among_numbers(token):
    table = load(column("1", token, "3"))
    assert cells(table)["x"] == [1, None, 3]
    assert table.frame["x"].dtype == "float64"
    assert table.options.missing == token.split()
    assert (f"“{token}” was read as missing in “x”." in table.notes) == bool(token.strip())


@pytest.mark.parametrize("stray", ["<0.1", "12 mg", "45%", "Inf", "1e999", "0x1F", "1,5", "None", "-"])
def test_a_stray_cell_keeps_the_column_as_typed(stray):
    assert cells(load(column("1.50", stray, "NA", "2")))["x"] == ["1.50", stray, None, "2"]


def test_stray_cells_show_the_decimal_mark():
    assert load(column("45,5%", "12%")).frame.attrs["ecweights"]["decimal"] == ","


@pytest.mark.parametrize(
    "typed",
    [
        ["007", "12"],
        ["12345678901234567891", "1"],
        ["9007199254740993", "1"],
        ["TRUE", "FALSE"],
        ["2020-01-02"],
        ["1E5", "2E7", "1A3"],
    ],
)
def test_codes_truth_values_and_dates_are_text(typed):
    table = load(column(*typed))
    assert cells(table)["x"] == typed
    assert table.frame["x"].dtype == "str"


def test_types_of_numbers():
    frame = load("count,dose,code,blank\n0,1.0,-99,\n10,2.0,999,\n").frame
    assert list(frame.dtypes) == ["int64", "float64", "int64", "float64"]
    frame.loc[0, ["count", "dose"]] = 5
    assert frame.iloc[0, :3].tolist() == [5, 5, -99]


CATEGORIES = "prior,region,smoker,response\nNone,NA,Yes,CR\nChemo,EU,NA,NA\nNone,NA,No,PD\n"


def test_none_and_north_america_are_categories():
    table = load(CATEGORIES)
    assert cells(table) == {
        "prior": ["None", "Chemo", "None"],
        "region": ["NA", "EU", "NA"],
        "smoker": ["Yes", None, "No"],
        "response": ["CR", None, "PD"],
    }
    assert table.tokens == {
        "prior": {"None": False},
        "region": {"NA": False},
        "smoker": {"NA": True},
        "response": {"NA": True},
    }
    assert cells(load_table(CATEGORIES.encode(), "again", table.options)) == cells(table)


def test_namibia_is_a_country():
    assert cells(load(column("ZA", "NA", name="country")))["country"] == ["ZA", "NA"]
    assert cells(load(column("Kenya", "NA", name="country")))["country"] == ["Kenya", None]


def test_the_choice_can_be_overridden_by_column():
    table = load(CATEGORIES, missing_by_column={"prior": ["None"], "smoker": [], "typo": []})
    assert cells(table)["prior"] == [None, "Chemo", None]
    assert cells(table)["smoker"] == ["Yes", "NA", "No"]
    assert cells(table)["response"] == ["CR", None, "PD"]
    assert table.tokens["smoker"] == {"NA": False}
    assert "“typo”" in notes(table)


def test_a_column_made_numeric_still_offers_its_choice():
    table = load(column("1", "None"), missing_by_column={"x": ["None"]})
    assert cells(table)["x"] == [1, None]
    assert table.tokens == {"x": {"None": True}}


def test_given_tokens_replace_the_defaults():
    table = load("a,b\n-99,NA\n-99.0,unk\n5,x\n", missing=["-99", "unk"])
    assert cells(table) == {"a": [None, None, 5], "b": ["NA", None, "x"]}


def test_na_beside_the_united_states_is_missing():
    assert cells(load(column("EU", "US", "NA", name="region")))["region"] == ["EU", "US", None]


def test_an_accent_is_spelled_one_way():
    assert cells(load(column("Zu\u0308rich", "Zürich")))["x"] == ["Zürich", "Zürich"]


@pytest.mark.parametrize("separator", ["\t", ";"])
def test_rising_pairs_may_be_codes_whatever_the_separator(separator):
    text = "fev|sites\n1.234|1\n2.345|1,2\n3.456|2,3\n".replace("|", separator)
    assert refusal(text).field == "decimal"
    assert cells(load(text.replace("2,3", "2,1")))["fev"] == [1234, 2345, 3456]
