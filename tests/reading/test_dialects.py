import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecweights.reading import load_table
from tests.reading.dialects import Dialect, dialects, write
from tests.reading.files import cells, load, notes, refusal

PATIENTS = pd.DataFrame(
    {
        "id": ["007", "012", "103", "104"],
        "âge": [61, 54, 47, 70],
        "weight, kg": [70.5, np.nan, 1.234, -0.1 - 0.2],
        "site": ["Zürich", "Malmö; Süd", 'The "Royal"', "Besançon"],
        "prior": ["None", "Chemo", None, "None"],
    }
)


@settings(max_examples=70, derandomize=True, database=None, deadline=None)
@given(dialects())
def test_every_dialect_gives_the_same_frame(dialect):
    data = write(PATIENTS, dialect)
    table = load(data)
    pd.testing.assert_frame_equal(table.frame, PATIENTS, check_exact=True)
    assert (table.options.separator, table.options.decimal) == (dialect.separator, dialect.decimal)
    pd.testing.assert_frame_equal(load_table(data, "again", table.options).frame, PATIENTS, check_exact=True)


@settings(max_examples=25, derandomize=True, database=None, deadline=None)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.sampled_from(".,"))
def test_floats_come_back_exactly(values, decimal):
    frame = pd.DataFrame({"x": [0.5, *values], "arm": "Drug"})
    assert cells(load(write(frame, Dialect(separator=";", decimal=decimal))))["x"] == [0.5, *values]


@pytest.mark.parametrize("word", ["Müller", "Señor", "µg", "Größe", "Œdème", "€", "Åre", "São João", "sí", "–x"])
def test_a_short_western_file_is_windows_1252(word):
    table = load(f"id,word\n1,{word}\n".encode("cp1252"))
    assert cells(table)["word"] == [word]
    assert table.options.encoding == "windows-1252"
    assert "windows-1252" in notes(table)


def test_another_script_is_detected():
    sites = ["Москва центральная больница", "Новосибирск городская клиника"]
    assert cells(load(f"возраст,город\n1,{sites[0]}\n2,{sites[1]}\n".encode("cp1251")))["город"] == sites


def test_the_encoding_can_be_chosen():
    data = "id,site\n1,Łódź\n".encode("cp1250")
    assert cells(load(data, encoding="windows-1250"))["site"] == ["Łódź"]
    for wrong in ("utf-8", "klingon", "hex"):
        assert refusal(data, encoding=wrong).field == "encoding"


def test_mixed_encodings_do_not_split_a_category():
    error = refusal("id,site\n1,Zürich\n".encode() + "2,Zürich\n".encode("cp1252"))
    assert "line 3" in error.cause


def test_the_separator_can_be_chosen():
    assert "single column" in notes(load("age sex\n61 F\n"))
    assert cells(load("age sex\n61 F\n", separator=" ")) == {"age": [61], "sex": ["F"]}
    assert refusal("a,b\n1,2\n", separator="ab").field == "separator"


def test_commas_in_names_and_numbers_do_not_beat_semicolons():
    assert cells(load("age, y;weight, kg\n61,5;70,5\n")) == {"age, y": [61.5], "weight, kg": [70.5]}


def test_a_quoted_cell_may_follow_a_space_or_span_lines():
    assert cells(load('id, site\n1, "Lyon"\n'))["site"] == ["Lyon"]
    assert cells(load('id,"free\r\ntext"\r\n1,"a,\r\nb"\r\n2,c\r\n')) == {"id": [1, 2], "free text": ["a,\nb", "c"]}
