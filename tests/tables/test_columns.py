import pytest

from fluewatch.tables.columns import read_number_column
from fluewatch.tables.text import UnreadableFile


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_number_column(path, "NOx")

    return read


@pytest.mark.parametrize(
    "content",
    [
        "t,NOx\n1,1234.5\n2,\n3,-2\n",
        "\ufeffNOX , t\r\n1234.5,1\r\nN/A,2\r\n−2,3",
        "t;NOx\n1;1234,5\n2;\n3;-2\n",
        't,NOx\n1,"1,234.5"\n2,--\n3,-2.0\n',
        "NOx\n1234.5\n\n-2\n\n",
        "日报\n\n时间,NOx\n1,１２３４．５\n\n时间,NOx\n2,/\n3,-2e0\n合计,1232.5\n".encode("gbk"),
        "t\tNOx\n1\t1234.5\n2\t\n3\t-2\n".encode("utf-16"),
    ],
)
def test_a_column_as_spreadsheets_save_it(read, content):
    assert read(content) == [1234.5, None, -2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,NO2\n1,2\n", "no column 'NOx'; found 't', 'NO2'"),
        ("NOx,nox\n1,2\n", "line 1: two columns"),
        ("t,NOx\n", "no rows"),
        ("t,NOx\n1,5\n2,inf\n", "line 3, column 'NOx': 'inf' should be a number"),
        ("t;NOx\n1;1,234\n", "line 2, column 'NOx': '1,234'"),  # 1.234 or 1234?
        ("t,NOx\n1,12,5\n", "line 2 has 3 cells"),
        (b"PK\x03\x04", "the workbook is damaged"),
        (b"t,NOx\n1,\xff\xff\n", "line 2 is not text"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_place(read, content, message):
    with pytest.raises(UnreadableFile) as refusal:
        read(content)
    assert message in str(refusal.value)
    assert "table.csv" in str(refusal.value)


@pytest.mark.parametrize("units", ["h,,%", "(h),mg/m³,", "s,-,furlongs", "yyyy-mm-dd,,", ",-,-"])
def test_a_row_of_units_is_not_a_value(read, units):
    assert read(f"t,NOx,O2\n{units}\n1,5,3\n2,6,3\n") == [5, 6]


def test_a_qualified_heading_gives_way_to_the_name_itself(read):
    assert read("NOx (inlet),NOx (mg/m3)\n400,40\n") == [40]


def test_an_empty_first_value_keeps_its_place(read):
    assert read("t,NOx,state\n1,,off\n2,6,on\n") == [None, 6]
    assert read("O2,NOx\n-,-\n3,6\n") == [None, 6]


@pytest.mark.parametrize("written", ["1 104,25", "1.104,25", "1\u00a0104,25", "1'104.25"])
def test_thousands_marks_of_other_countries(read, written):
    assert read(f"t;NOx\n1;{written}\n2;7\n") == [1104.25, 7]
    assert read(f"NOx\n{written}\n7\n") == [1104.25, 7]
