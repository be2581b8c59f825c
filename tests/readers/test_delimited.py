import pytest

from pipeline.readers.containers import text

UNITS = "unit_id,participant,kind\nU1,Éire Gáis,dsu\nU2,Acme,generator\n"
HEADER = "unit_id,period_start,qd\n"


@pytest.fixture(params=[16, 100, text.BLOCK_BYTES], ids="blocks of {}".format)
def any_block_size(request, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", request.param)


@pytest.mark.usefixtures("any_block_size")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_make_no_difference(cells, encoding, end):
    content = UNITS.replace("\n", end).encode(encoding)
    assert cells(content, "participant") == ["Éire Gáis", "Acme"]
    assert cells(content, "line") == ["2", "3"]


@pytest.mark.usefixtures("any_block_size")
def test_lines_are_counted_as_an_editor_shows_them(cells):
    content = (
        'sep=;\nOur units\n\n;;\nUnit ID; Participant ;KIND\n\nU1;"Two\nlines; ""quoted""";DSU\n;;\n'
        'U2; "Acme" ;Generator;\nU3;5" pipe;dsu\n\f'
    )
    assert cells(content, "line") == ["7", "10", "11"]
    assert cells(content, "participant") == ['Two\nlines; "quoted"', "Acme", '5" pipe']
    assert cells(content, "kind") == ["dsu", "generator", "dsu"]


@pytest.mark.usefixtures("any_block_size")
def test_files_joined_end_to_end_are_each_read_by_their_own_header(read):
    content = (
        f"{HEADER}U,2020-11-26 00:00,1\n\ufeffqd,unit_id,period_start\n2,U,2020-11-26 00:30\n"
        "valid_from,pstr\n2020-11-01,500\n"
    )
    tables = read(content).tables
    assert tables["unit_periods"]["qd"].to_list() == [1, 2]
    assert tables["strike_prices"]["line"].to_list() == [6]


@pytest.mark.usefixtures("any_block_size")
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("U,2020-11-26 00:30,1,5\n", 'line 3 has 4 cells, and the header has 3: "5" is under no column'),
        ("U,2020-11-26 00:30", "line 3 has 2 cells, and the header has 3: column qd is missing"),
        ('U,2020-11-26 00:30,"1\nU,2020-11-26 01:00,2\n', 'line 3: a quote (") is left open'),
        ('U,2020-11-26 00:30,"1"2"3"\n', 'line 3: a quote (") is left open, or has text after it'),
        ("U,2020-11-26 00:30,1\0\n", "line 3 has a zero byte"),
        ("Total,,1\nU,2020-11-26 00:30,1\n", "line 3, column period_start: the cell is empty"),
    ],
)
def test_a_row_of_the_wrong_shape_is_refused(refusal, row, message):
    assert refusal(f"{HEADER}U,2020-11-26 00:00,1\n{row}").startswith(message)


def test_a_long_row_and_a_short_one_do_not_cancel_out(refusal):
    assert refusal(f"{HEADER}U,2020-11-26 00:00,1,5\nU,2020-11-26 00:30\n").startswith("line 2 has 4 cells")


def test_data_above_the_header_is_not_taken_for_a_title(refusal):
    assert "line 1 is a row of data above the header" in refusal(f"U,2020-11-26 00:00,1\n{HEADER}")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (UNITS.encode() + "U3,Énergie,dsu\n".encode("cp1252"), "line 4 is not UTF-8"),
        ("unit_id,participant,kind\nU,Энергия,dsu\n".encode("cp1251"), "line 2: the encoding is not"),
        (UNITS.encode("utf-16")[:-1], "UTF-16 text, and is damaged or cut short"),
        (b"", "it is empty"),
        (b"%PDF-1.7", "a PDF document"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\xd0\xcf\x11\xe0", "has a password, is damaged, or is no workbook"),
        (b"<!DOCTYPE html><html>", "a web page"),
    ],
)
def test_what_cannot_be_read_as_text_is_named(refusal, content, cause):
    assert cause in refusal(content)
