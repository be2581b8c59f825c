"""Data Docs: Great Expectations' own pages of validation results, in a frame that loads nothing."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

# Great Expectations escapes only some of a user's text, and reads some as Markdown or as a template. So
# each sign that means something there passes through it as a private character, and comes out as an entity.
_SIGNS = "<>&\"'$[]*`\\"
_MASK = {ord(sign): 0xF0000 + ord(sign) for sign in _SIGNS}
_UNMASK = {masked: f"&#{sign};" for sign, masked in _MASK.items()}
# Its charts need scripts from the internet, and its links lead to pages that we do not keep.
_UNUSABLE = re.compile(r"<script.*?</script>|</?a\b[^>]*>", re.DOTALL)


def data_docs(validations: Iterable[str]) -> dict[str, str]:
    """Each page by its relative path. They have no script, and need only `style-src 'unsafe-inline'`."""
    from great_expectations.core.expectation_validation_result import ExpectationSuiteValidationResultSchema
    from great_expectations.render.renderer.page_renderer import ValidationResultsPageRenderer
    from great_expectations.render.view.view import DefaultJinjaPageView

    view: Any = DefaultJinjaPageView(custom_views_directory=str(Path(__file__).parent / "templates"))
    results = [_masked(json.loads(text)) for text in validations]
    results.sort(key=lambda result: (result["success"], result["suite_name"], result["meta"]["days"]))
    pages = {"index.html": view.env.get_template("results_index.j2").render(results=results)}
    for number, result in enumerate(results, 1):
        loaded = ExpectationSuiteValidationResultSchema().load(result)
        document = ValidationResultsPageRenderer(run_info_at_end=True).render(loaded)
        page = _UNUSABLE.sub("", view.render(document, "result_page.j2", result=result))
        pages[f"{number}.html"] = page.replace("<nav>", '<nav><a href="index.html">All results</a>')
    return {path: re.sub(r"\s+", " ", page).translate(_UNMASK) for path, page in pages.items()}


def _masked(value: Any) -> Any:
    if isinstance(value, dict):
        own = ["operator"] * (value.get("operator") in ("<", "<=", ">", ">="))  # of a row condition
        return {_masked(key): each if key in own else _masked(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_masked(each) for each in value]
    return value.translate(_MASK) if isinstance(value, str) else value
