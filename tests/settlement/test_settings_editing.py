import pytest

from pipeline.errors import UsageError
from pipeline.settlement import settings_editing

OWN = """\
# Agreed with finance.
stages = ["csu"]  # for now

[columns]  # the meter system's
"Meter Point" = "unit_id"

[fetch]
enabled = false  # no route out
"""


def test_comments_and_other_settings_are_kept_and_the_change_names_who_made_it(home):
    home.path.mkdir()
    (home.path / "semsettle.toml").write_text(OWN)
    values = {"stages": "all", "partial_days": True, "columns": {'"x"\n[y]': "qm"}}

    settings_editing.change(home, "aoife", values)

    text, now = (home.path / "semsettle.toml").read_text(), home.settings()
    assert [line for line in OWN.replace('["csu"]', '"all"').splitlines() if line not in text] == []
    assert (now.partial_days, now.columns) == (True, {"Meter Point": "unit_id", '"x"\n[y]': "qm"})
    assert [(each["by"], each["set"]) for each in settings_editing.changes(home)] == [("aoife", values)]


def test_a_new_key_stays_out_of_a_section_that_is_uncommented_later(home):
    settings_editing.change(home, "aoife", {"stages": ["cimb"], "columns": {"Site": "unit_id"}})
    path = home.path / "semsettle.toml"
    path.write_text(path.read_text().replace("#[fetch]", "[fetch]"))
    assert (home.settings().stages, home.settings().columns) == (("cimb",), {"Site": "unit_id"})


def test_settings_that_would_not_load_are_not_written(home):
    with pytest.raises(UsageError, match="no stage 'cimbb'"):
        settings_editing.change(home, "aoife", {"stages": ["cimbb"]})
    assert (list(home.path.glob("*.*")), settings_editing.changes(home)) == ([], [])
