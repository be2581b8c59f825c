import pytest

from pipeline.readers.options import DecimalMark


def prices(*values, separator=",", column="pimb"):
    rows = (f'2020-11-26T{hour:02}:00:00Z{separator}"{value}"\n' for hour, value in enumerate(values))
    return f"period_start{separator}{column}\n{''.join(rows)}"


def energy(*values, separator):
    rows = (separator.join([f"U{at}", "2020-11-26 00:00", f'"{value}"\n']) for at, value in enumerate(values))
    return separator.join(["unit_id", "period_start", "qd\n"]) + "".join(rows)


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("0.125", "0.13"),
        ("-0.125", "-0.13"),
        ("2.675", "2.68"),
        ("0.124999999999999999999999999999999", "0.12"),
        ("1.249999999999999999e-1", "0.12"),
        ("1.25e-1", "0.13"),
        ("-0.004", "0.00"),
        ("+5", "5.00"),
        (".5", "0.50"),
        ("1,234.50", "1234.50"),
        ("1,234,567", "1234567.00"),
        ("1.234,50", "1234.50"),
        ("1\u202f234,5", "1234.50"),
        ("0,125", "0.13"),
        ("€ 12.50", "12.50"),
        ("12,50 €", "12.50"),
        ("-€12.50", "-12.50"),
        ("(€1,012.50)", "-1012.50"),
        ("€(12.50)", "-12.50"),
        ("12.50-", "-12.50"),
        ("−12.5", "-12.50"),
        ("  12.5\u00a0", "12.50"),
        ("99999999.99", "99999999.99"),
    ],
)
def test_a_number_is_rounded_half_away_from_zero_from_its_digits(cells, written, value):
    assert cells(prices(written), "pimb") == [value]


@pytest.mark.parametrize("written", ["NULL", "null", "N/A", "-", " ", ""])
def test_a_word_for_nothing_is_empty_and_not_zero(cells, written):
    assert cells(prices("1", written), "pimb") == ["1.00", None]


@pytest.mark.parametrize(
    "written",
    ["abc", "inf", "1.2.3", "12,34,5", "(-5)", "--5", "5%", "1 2", "$5", "€", "12 MWh", "1€2"],
)
def test_what_is_no_number_is_refused_with_its_place(refusal, written):
    assert refusal(prices("1", written)) == f'line 3, column pimb: "{written}" is not a number.'


@pytest.mark.parametrize(
    "written", ["100000000", "-99999999.995", "1e400", "9" * 60, "999999999.999", "1e15"]
)
def test_a_number_that_could_overflow_is_refused(refusal, written):
    assert "too large" in refusal(prices(written))


def test_values_that_the_checks_judge_are_taken(cells):
    text = "unit_id,period_start,fss,loss_factor\nU,2020-11-26T00:00:00Z,2,-7\n"
    assert cells(text, "fss") + cells(text, "loss_factor") == ["2.000000", "-7.000000"]


def test_a_factor_may_be_a_percentage_and_is_never_in_thousands(cells):
    assert cells(prices("87.5%", column="fsqc"), "fsqc") == ["0.875000"]
    assert cells(prices("1,005", column="fsqc", separator="\t"), "fsqc") == ["1.005000"]


def test_one_number_that_shows_the_mark_decides_for_those_before_it(cells, read):
    assert cells(energy("1,234", "0,5", separator="\t"), "qd") == ["1.234", "0.500"]
    assert cells(energy("1,234", "0.5", separator="\t"), "qd") == ["1234.000", "0.500"]
    assert cells(energy("1.234", "0,5", separator=";"), "qd") == ["1234.000", "0.500"]
    assert "was read as thousands" in read(energy("1.234", "0,5", separator=";")).warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        energy("1,234", separator="\t"),
        energy("1,234", separator=","),
        energy("1,234", "5.678", separator=";"),
        prices("1,234", separator=";"),
        prices("1.234", separator=";"),
    ],
)
def test_an_ambiguous_number_is_refused_with_the_option_that_settles_it(refusal, text):
    message = refusal(text)
    assert message.startswith("line 2, column ")
    assert "is ambiguous" in message
    assert "--decimal point or --decimal comma" in message


def test_the_option_settles_it(cells):
    text = energy("1,234", separator="\t")
    assert cells(text, "qd", mark=DecimalMark.COMMA) == ["1.234"]
    assert cells(text, "qd", mark=DecimalMark.POINT) == ["1234.000"]


@pytest.mark.parametrize(
    ("text", "name", "value"),
    [(energy("1,234", separator=";"), "qd", "1.234"), (prices("1,234"), "pimb", "1234.00")],
)
def test_where_separator_and_column_agree_the_reading_is_taken_and_told(read, cells, text, name, value):
    assert cells(text, name) == [value]
    assert "--decimal" in read(text).warnings[0]


def test_a_file_with_both_marks_is_refused_naming_both(refusal):
    assert refusal(prices("1.5", "2,5", separator=";")) == (
        'line 3, column pimb: "2,5" has a decimal comma, but line 2, column pimb: "1.5" has a decimal point.'
    )


def test_a_pound_sign_on_a_euro_price_is_warned_of(read):
    assert read(prices("£5")).warnings == [
        'line 2, column pimb: "£5" was read as euro, the currency of this column.'
    ]
