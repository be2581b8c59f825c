import pytest

from pipeline.analysis.explain import period_named
from pipeline.errors import UsageError
from tests.support.tables import at


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("2020-11-26T17:00:00Z", "2020-11-26T17:00"),
        (" 2020-11-26 17:30 ", "2020-11-26T17:30"),
        ("2021-07-01T17:00", "2021-07-01T17:00"),
        ("2021-07-01T17:00+01:00", "2021-07-01T16:00"),
        ("2021-07-01T17:00-05:00", "2021-07-01T22:00"),
        ("01/02/2021 17:00", "2021-02-01T17:00"),
        ("26 Nov 2020 17:00", "2020-11-26T17:00"),
        ("2020-11-26/1", "2020-11-25T23:00"),
        ("2020-11-26/37", "2020-11-26T17:00"),
        ("2021-07-01/1", "2021-06-30T22:00"),
        ("2020-10-25/50", "2020-10-25T22:30"),
    ],
)
def test_a_period_as_people_type_it(text, start):
    assert period_named(text) == at(start)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2020-11-26T10:40", "is in the period 2020-11-26T10:30:00Z"),
        ("26/11/2020 10:10", "is in the period 2020-11-26T10:00:00Z"),
        ("2020-11-26", "export amounts"),
        ("2020-11-31T17:00", "2020-11-31T17:00"),
        ("2021-03-28/47", "has the periods 1 to 46"),
        ("2020-11-26/0", "has the periods 1 to 48"),
        ("2018-09-30/1", "before the market opened"),
        ("17:00", "17:00"),
    ],
)
def test_what_is_no_period_is_refused_with_its_cause(text, cause):
    with pytest.raises(UsageError, match=cause):
        period_named(text)
