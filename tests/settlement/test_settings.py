from datetime import date

import pytest

from pipeline.errors import UsageError
from pipeline.settlement import settings

TEXT = "# Éire, in €\nhigh_materiality = 0.1\n[rules.fndds]\nretired = 2020-10-01\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / settings.FILE_NAME
        path.write_bytes(content)
        return settings.load(path)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", [TEXT, TEXT.replace("\n", "\r\n"), TEXT.replace(" =", "\u00a0=")])
def test_settings_are_read_as_windows_saves_them(load, text, encoding):
    found = load(text.encode(encoding))
    assert (str(found.high_materiality), found.rules) == ("0.1", {"fndds": {"retired": date(2020, 10, 1)}})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("# Настройки".encode("cp1251"), "line 1: the encoding is not"),
        (b"high_materiality = 50,000", "line 1"),
        (b"high_materiality = nan", "high_materiality cannot be NaN"),
        (b"high_materiality = true", "high_materiality cannot be True"),
        (b"[rules.fndds]\nretired = '01/10/2020'", "rules.fndds.retired cannot be 01/10/2020"),
    ],
)
def test_a_setting_that_is_not_clear_is_refused(load, content, cause):
    with pytest.raises(UsageError, match=cause):
        load(content)
