"""The page as HTML. Its style and script are inside it, and its policy lets it load nothing else."""

import base64
import hashlib
import json
import zlib
from dataclasses import dataclass
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from pipeline.analysis.report import attention, capacity, explanations, formats, history, owed, prices, starts
from pipeline.analysis.report.scope import Scope
from pipeline.market.periods import stamp
from pipeline.settlement.running.engine import Progress
from pipeline.version import VERSION
from pipeline.wording import counted

_STYLE, _THEME, _SCRIPT = (
    files(__package__).joinpath("templates", name).read_text(encoding="utf-8")
    for name in ("report.css", "theme.js", "report.js")
)


@dataclass(frozen=True)
class Choice:
    """The served page's form, as it was filled in."""

    first: str = ""
    last: str = ""
    participant: str = ""


def standalone(scope: Scope, progress: Progress | None = None) -> str:
    amounts = explanations.amounts(scope)
    bundles = explanations.by_day(scope, amounts, progress)
    inside = {day: _packed(json.dumps(bundle)) for day, bundle in bundles}
    return _report(scope, amounts=explanations.listed(scope, amounts), explanations=inside, choice=None)


def served(scope: Scope) -> str:
    """With a form, and fetching each explanation when it is asked for."""
    choice = Choice(str(scope.days.first), str(scope.days.last), scope.participant or "")
    amounts = explanations.listed(scope, explanations.amounts(scope))
    return _report(scope, amounts=amounts, explanations={}, choice=choice, participants=scope.participants)


def notice(title: str, message: str, choice: Choice | None = None) -> str:
    """In place of a report that cannot be shown."""
    participants = [choice.participant] if choice and choice.participant else []
    return _render("notice.html", title=title, message=message, choice=choice, participants=participants)


def _report(scope: Scope, **more: object) -> str:
    return _render(
        "report.html",
        scope=scope,
        owed=owed.of(scope),
        attention=attention.items(scope),
        prices=prices.of(scope),
        events=capacity.events(scope),
        headroom=capacity.headroom(scope),
        unsure=capacity.balances_are_unsure(scope),
        behind=capacity.balances_are_behind(scope),
        units=starts.by_unit(scope),
        pictures=starts.pictured(scope),
        runs=history.runs(scope),
        queries=history.queries(scope),
        findings=history.findings(scope),
        **more,
    )


def _render(template: str, choice: object, **context: object) -> str:
    reach = "'self'" if choice else "'none'"
    policy = (
        f"default-src 'none'; style-src {_digest(_STYLE)}; script-src {_digest(_THEME)} {_digest(_SCRIPT)}; "
        f"img-src data:; connect-src {reach}; form-action {reach}; base-uri 'none'"
    )
    return _TEMPLATES.get_template(template).render(context, choice=choice, policy=policy)


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def _packed(text: str) -> str:
    """What is not shown at first is deflated, and the script unpacks it on a click."""
    return base64.b64encode(zlib.compress(text.encode())).decode()


_TEMPLATES = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(
    style=_STYLE,
    theme=_THEME,
    script=_SCRIPT,
    version=VERSION,
    DIFFERENCE=owed.DIFFERENCE,
    START_UP=owed.START_UP,
)
_TEMPLATES.filters.update(
    packed=_packed,
    stamp=stamp,
    money=formats.money,
    energy=formats.energy,
    share=formats.share,
    percent=formats.percent,
    counted=counted,
    days=formats.days,
    heading=formats.heading,
    time=formats.time,
)
