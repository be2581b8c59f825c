import json
import re
from datetime import date
from html import unescape

from pipeline.market.periods import Days
from pipeline.settlement.checks import Inspection, Suites, data_docs
from tests.support.tables import deliver

DAY = date(2020, 11, 26)
TEXT = "<b>A & B</b> $column ![x](y) *z* 'q'"


def test_the_pages_show_each_result_keep_a_users_text_as_text_and_load_nothing(store, tmp_path):
    condition = {"type": "comparison", "column": {"name": "cmu_kinds"}, "operator": "<", "parameter": 5}
    expectations = [
        ("values_to_be_in_set", {"column": "participant", "value_set": [f"Not {TEXT}"]}),
        ("values_to_match_regex", {"column": "cmu_id", "regex": "^<i>[A-Z]*$"}),
        ("distinct_values_to_be_in_set", {"column": "unit_id", "value_set": ["GU"]}),
        ("values_to_be_between", {"column": "cmu_kinds", "max_value": 1, "row_condition": condition}),
    ]
    own = {"description": f"Ask {TEXT}", "meta": {"check": TEXT}, "notes": TEXT}
    suite = [{"type": f"expect_column_{kind}", "kwargs": kwargs} | own for kind, kwargs in expectations]
    (tmp_path / "expectations").mkdir()
    (tmp_path / "expectations" / "units.json").write_text(json.dumps({"expectations": suite}))
    inspection = Inspection(suites=Suites(tmp_path))
    units = f"unit_id,participant,kind,cmu_id\n<b>GU</b>,Held by {TEXT},dsu,CMU"
    inspection.add_inputs(deliver(store, units=units), Days(DAY, DAY))

    pages = data_docs(inspection.validations())
    assert len(pages) == len(inspection.validations()) + 1
    assert set(re.findall(r'href="(\w+\.html)"', "".join(pages.values()))) == set(pages)
    assert f"{TEXT} (critical)" in unescape(pages["index.html"])
    failed = unescape(pages["1.html"] + pages["2.html"])
    for shown in (f"Held by {TEXT}", f"Not {TEXT}", f"Ask {TEXT}", "^<i>[A-Z]*$", "<b>GU</b>", "Failed"):
        assert shown in failed
    for page in pages.values():
        assert not re.search(r"<(b|script|img)\b|<i>|https?:|src=|url\(|An unexpected Exception", page)
