import bz2
import random

import numpy as np
import pytest

from service.errors import InputError, ServiceError
from service.spec import ReadOptions
from service.tables import read_table
from service.tables.formats import delimited
from tests.service.tables import writers
from tests.service.tables.writers import values

CLEAN = {"arm": ["web", "coach"], "age": [40.5, 52], "y": [3, 0]}
LAYOUTS = {
    "sep line": "sep=;\narm;age;y\nweb;40,5;3\ncoach;52;0\n",
    "title padded by a spreadsheet": "Trial,,\n,,\narm,age,y\nweb,40.5,3\ncoach,52,0\n",
    "export details": "Exported,2024-03-01\nBy,A. N.\n\narm,age,y\nweb,40.5,3\ncoach,52,0\n",
    "title with commas over semicolons": "A, b, c\narm;age;y\nweb;40,5;3\ncoach;52;0\n",
    "empty rows and columns": ",,,,\n,arm,,age,y\n,web,,40.5,3\n,,,,\n  \n,coach,,52,0\n,,,,\n",
    "R write.csv": '"","arm","age","y"\n"1","web",40.5,3\n"2","coach",52,0\n',
    "R write.table": '"arm"\t"age"\t"y"\n"1"\t"web"\t40.5\t3\n"2"\t"coach"\t52\t0\n',
    "separator after each row": "arm,age,y\nweb,40.5,3,\ncoach,52,0,\n",
    "separator after the header": "arm,age,y,\nweb,40.5,3\ncoach,52,0\n",
    "separator after one row": "arm,age,y\nweb,40.5,3\ncoach,52,0,,\n",
    "spaces before quotes": 'age, "arm", y\n40.5, "web", 3\n52, "coach", 0\n',
    "spelling of headers": " ARM ,Ａge,y\u200b\nweb,40.5,3\ncoach,52,0",
    "duplicate unused header": "arm,age,y,note,note\nweb,40.5,3,a,b\ncoach,52,0,c,d\n",
    "note over two lines": 'arm,age,y,note\nweb,40.5,3,"one,\ntwo"\ncoach,52,0,\n',
    "DOS end of file": "arm,age,y\r\nweb,40.5,3\r\ncoach,52,0\r\n\x1a",
    "notes below": "arm,age,y\nweb,40.5,3\ncoach,52,0\n\nSource: the registry\n",
    "totals below": "arm,age,y\nweb,40.5,3\ncoach,52,0\nTotal,92.5,3\n",
}


def refusal(data, name="y", **options):
    with pytest.raises(InputError) as caught:
        values(read_table(data, ReadOptions(**options)), name)
    return caught.value


@pytest.mark.parametrize("wanted", [(), tuple(CLEAN)])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, wanted):
    table = read_table(LAYOUTS[layout].encode(), wanted=wanted)
    assert {name: values(table, name) for name in CLEAN} == CLEAN
    skipped = {"notes below": ["notes_skipped"], "totals below": ["totals_skipped"]}
    assert [notice.code for notice in table.notices] == skipped.get(layout, [])


def test_a_path_is_read_like_bytes(tmp_path):
    path = tmp_path / "trial.xlsx"
    path.write_bytes(writers.delimited(CLEAN))
    assert values(read_table(path), "age") == CLEAN["age"]


def test_one_column_with_decimal_commas():
    assert values(read_table(b"x\n1,5\n2,25\n"), "x") == [1.5, 2.25]


def test_a_category_called_total_is_a_patient():
    table = read_table(b"surgery,y\ntotal,1\npartial,2\nTotal,3\n")
    assert values(table, "y") == [1, 2, 3]


def test_a_value_that_matches_a_wanted_name_is_not_a_header():
    table = read_table(b"sex,age\nmale,40\nfemale,50\n", wanted=["male"])
    assert table.names == ["sex", "age"]


def test_rows_are_numbered_as_a_spreadsheet_shows_them():
    table = read_table(b'Title\n\na,b\n1,"x\ny"\n\n2,z\n')
    assert [table.row_number(index) for index in range(table.n_rows)] == [4, 6]


@pytest.mark.parametrize(
    ("text", "code", "row"),
    [
        ("a,b,y\n1,2,3\n4,5\n6,7,8\n", "ragged_row", 3),
        ("id,b,y\n1,2,5,3\n2,4,5,6\n", "ragged_row", 2),
        ('y,note\n1,ok\n2,"open\n3,x\n4,x\n', "unclosed_quote", 3),
        ('note,y\n"open,1\nx,2\nshut",3\nx,4\n', "unclosed_quote", 2),
        ('a,b,note,c,y\n1,1,"open,1,1\n2,2,shut",2,2\n', "unclosed_quote", 2),
    ],
)
def test_broken_rows_are_named(text, code, row):
    error = refusal(text.encode())
    assert (error.code, error.places[0].row) == (code, row)


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"", "empty_table"),
        (b" \n\n", "empty_table"),
        (b"a,y\n", "empty_table"),
        (b"a,y,Y \n1,2,3\n", "duplicate_column"),
        (bz2.compress(b"a,y\n1,2\n"), "unsupported_format"),
        (b"%PDF-1.7", "unsupported_format"),
        (b"<html><table>", "unsupported_format"),
        (bytes(range(1, 256)), "unsupported_format"),
    ],
)
def test_refusals(data, code):
    assert refusal(data).code == code


def test_a_misspelt_column_gets_the_closest_name():
    error = refusal(b"dass_0,age\n1,2\n", "dass0")
    assert error.code == "column_not_found"
    assert "Did you mean 'dass_0'?" in error.detail


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1252", ["Zürich", "Genève"]),
        ("cp1251", ["контроль", "лечение по телефону"]),
        ("cp932", ["ウェブサイト", "電話によるコーチング"]),
    ],
)
def test_a_guessed_code_page_is_reported_where_it_matters(encoding, labels):
    table = read_table(writers.delimited({"site": labels, "y": [1, 2]}, encoding=encoding))
    assert values(table, "y") == [1, 2]
    assert not table.notices
    assert values(table, "site") == labels
    assert [notice.code for notice in table.notices] == ["encoding_guessed"]


def test_the_wanted_names_or_an_option_settle_the_code_page():
    data = writers.delimited({"věk": [1, 2], "město": ["Plzeň", "Třebíč"]}, encoding="cp1250")
    for table in (
        read_table(data, wanted=["věk", "město"]),
        read_table(data, ReadOptions(encoding="cp1250")),
    ):
        assert values(table, "město") == ["Plzeň", "Třebíč"]


def test_encodings_that_cannot_be_right():
    mixed = "y,site\n1,Zürich\n2,Genève\n".encode() + "3,Île\n".encode("cp1252")
    assert (refusal(mixed).code, refusal(mixed).places[0].row) == ("undecodable_text", 4)
    assert refusal(b"y\n1\n", encoding="zlib").code == "unknown_encoding"


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_a_file_of_many_blocks(monkeypatch, delimiter, mark):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 20_000)
    numbers = np.random.default_rng(0).normal(size=3000).tolist()
    numbers[1500] = None
    columns = {"x": numbers, "z": [*numbers[:-1], "<5"], "y": list(range(3000))}
    table = read_table(writers.delimited(columns, delimiter, mark=mark, missing="NA"))
    assert values(table, "x") == numbers
    with pytest.raises(InputError, match="'<5' in row 3001"):
        values(table, "z")


@pytest.mark.parametrize("write", [writers.delimited, *writers.JSON_LAYOUTS.values()])
def test_damaged_text_is_read_or_refused(write):
    rng = random.Random(0)
    refused = 0
    for _ in range(100):
        data = bytearray(write(CLEAN))
        for _ in range(2):
            data[rng.randrange(len(data))] = rng.choice(b'\0\xff",;\n\r[]{}:1 ')
        try:
            read_table(bytes(data)).describe()
        except ServiceError:
            refused += 1
    assert refused
