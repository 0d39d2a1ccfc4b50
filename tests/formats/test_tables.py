"""The one reader of tables of numbers."""

import pytest

from hpclat.errors import InputError
from hpclat.formats.tables import read_table


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "table").write_bytes(text.encode(encoding))
    return read_table(tmp_path / "table")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "0.5 -1.25\n2 30",
        "# a comment\n 0.5\t-1.25  # and another\r\n# and a third\n2 3e1\r\n\r\n",
        "Run 7 of the year\n\nx,y\r0.5, -1.25,\r2,30,\r,,\r",
        '"x";"y"\n0,5;-1,25\n2;30\n',
        '"0,5","-1,25"\n"2","30"\n',
        "0,5\t\u22121,25\n2 30\n",
        "5.0D-01 -1.25d0\n+2. 3.0E+01\n",
    ],
)
def test_all_spellings_give_the_same_numbers(tmp_path, text, encoding):
    table = read(tmp_path, text, encoding)
    assert (table.numbers.tolist(), table.blocks) == ([[0.5, -1.25], [2, 30]], [2])


@pytest.mark.parametrize("header", ["X,Y", "# x y", "x (fm)\ty [fm]"])
def test_the_last_line_above_the_numbers_names_the_columns(tmp_path, header):
    assert read(tmp_path, f"Some nucleons\n{header}\n1 2\n").names == ("x", "y")


def test_blank_lines_and_repeated_titles_begin_blocks(tmp_path):
    assert read(tmp_path, "# event 1\n1\n2\n\n\n3\n# event 2\n4\n# remark\n5\n6\n").blocks == [2, 1, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x y\n", "no table of numbers"),
        ("1 2\n3\n", "line 2, has 1 columns, not 2"),
        ("1 2\n3 nan\n", "line 2, holds 'nan'"),
        ("1,2,3\n4,,6\n", "line 2, holds an empty cell"),
        ("1 2\n1_0 2\n", "holds '1_0'"),
        ("1,2,3\n#DIV/0!,5,6\n", "holds '#DIV/0!'"),
        ("O.5 2\n3 4\n", "a title or a damaged row"),
        ("1,234 0.5\n", "both points and commas"),
        ("\0\1\2", "no text file"),
    ],
)
def test_damage_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
