"""The page as HTML. Its style and script are inside it, and its policy lets it load nothing else."""

import base64
import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from pipeline.analysis.report import (
    amounts,
    attention,
    capacity,
    explanations,
    formats,
    history,
    lacking,
    owed,
    prices,
    starts,
)
from pipeline.analysis.report.coverage import Coverage
from pipeline.analysis.report.remedies import Remedy
from pipeline.market.periods import PERIOD, stamp
from pipeline.settlement.running.engine import Progress
from pipeline.version import VERSION
from pipeline.wording import counted

STYLE, THEME, _BOOK, _REPORT = (
    files(__package__).joinpath("templates", name).read_text(encoding="utf-8")
    for name in ("report.css", "theme.js", "book.js", "report.js")
)
_SCRIPT = _BOOK + _REPORT


@dataclass(frozen=True)
class Choice:
    """The served page's form, as it was filled in."""

    first: str = ""
    last: str = ""
    participant: str = ""


@dataclass(frozen=True)
class Frame:
    """What a server puts around and into the page."""

    navigation: Markup = field(default_factory=Markup)
    style: str = ""
    button: Callable[[Remedy], Markup] | None = None  # where it gives nothing, the command is shown
    checks: Callable[[str], str] | None = None  # the address of a run's Data Docs
    pages: Mapping[str, str] = field(default_factory=dict)  # the address of each `Item.page`


_BARE = Frame()


def standalone(coverage: Coverage, progress: Progress | None = None) -> str:
    """The page as one file, which holds its amounts and their explanations."""
    rows, whole = amounts.for_a_file(coverage)
    inside = explanations.for_a_file(coverage, rows, progress)
    inside["amounts"] = formats.packed_json({"whole": whole, "amounts": amounts.written(coverage, rows)})
    return _report(coverage, None, _BARE, inside=inside, runs_seen="")


def served(coverage: Coverage, frame: Frame = _BARE) -> str:
    """The page with a form. It asks the server for a figure's amounts and explanations."""
    choice = Choice(str(coverage.days.first), str(coverage.days.last), coverage.participant or "")
    seen = amounts.runs_of(coverage)
    return _report(coverage, choice, frame, inside={}, runs_seen=seen, participants=coverage.participants)


def notice(title: str, message: str, choice: Choice | None = None, frame: Frame = _BARE) -> str:
    """The page that takes the place of a report which cannot be shown."""
    participants = [choice.participant] if choice and choice.participant else []
    return _render("notice.html", choice, frame, title=title, message=message, participants=participants)


def compile_templates() -> None:
    """Do now what the first page would otherwise wait for."""
    for name in _TEMPLATES.list_templates(["html"]):
        _TEMPLATES.get_template(name)


def _report(coverage: Coverage, choice: Choice | None, frame: Frame, **more: object) -> str:
    lacks, priced = lacking.of(coverage), prices.by_period(coverage)
    return _render(
        "report.html",
        choice,
        frame,
        coverage=coverage,
        titles={name: charge.title for name, (_, charge) in coverage.charges.items()},
        figures={name: charge.quantity.name for name, (_, charge) in coverage.charges.items()},
        lacks=lacks,
        owed=owed.of(coverage, lacks),
        attention=attention.items(coverage),
        prices=prices.of(coverage, priced),
        events=capacity.events(coverage, priced),
        earnings=capacity.earnings(coverage),
        headroom=capacity.headroom(coverage),
        unsure=capacity.balances_are_unsure(coverage),
        behind=capacity.balances_are_behind(coverage),
        starts=starts.of(coverage),
        weeks=starts.weeks(coverage),
        runs=history.runs(coverage),
        queries=history.queries(coverage),
        findings=history.findings(coverage),
        **more,
    )


def _render(template: str, choice: Choice | None, frame: Frame, **context: object) -> str:
    reach, style = "'none'" if choice is None and frame is _BARE else "'self'", STYLE + frame.style
    policy = (
        f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(THEME)} {_digest(_SCRIPT)}; "
        f"img-src data:; connect-src {reach}; form-action {reach}; base-uri 'none'"
    )
    page = _TEMPLATES.get_template(template)
    return page.render(context, choice=choice, frame=frame, policy=policy, style=style)


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


_TEMPLATES = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(
    theme=THEME,
    script=_SCRIPT,
    version=VERSION,
    PERIOD=PERIOD,
    COSTS=owed.COSTS,
    START_UP=starts.COSTS,
    PAYMENTS=capacity.PAYMENTS,
    DIFFERENCE=capacity.CHARGES,
    lacking=lacking,
)
_TEMPLATES.filters.update(
    {
        each.__name__: each
        for each in (
            *(stamp, counted, formats.money, formats.energy, formats.share, formats.percent),
            *(formats.days, formats.names, formats.heading, formats.time, formats.times, formats.extent),
        )
    },
    packed=formats.packed,
)
