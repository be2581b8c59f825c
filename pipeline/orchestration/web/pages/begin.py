"""Beginning: the steps of a new home, its template, its units and its stages."""

import csv
import io

from fastapi import APIRouter
from fastapi.responses import Response

from pipeline.errors import UsageError
from pipeline.market.tables import UNITS
from pipeline.orchestration.web import views, work
from pipeline.orchestration.web.guards import Fields, Visitor, text, texts
from pipeline.orchestration.web.jobs import Job
from pipeline.orchestration.web.pages import results
from pipeline.rules import stages
from pipeline.settlement import settings_editing, templates
from pipeline.settlement.intake import ingest

routes = APIRouter()

_TICKED = ("unit_id", "participant", "kind", "cmu_id", "currency")
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


@routes.get("/begin")
def show(visit: Visitor) -> Response:
    home = visit.home
    settings, snapshot = home.settings(), home.store.snapshot()
    own = {name for each in snapshot.deliveries if not each.reports for name in each.tables}
    return views.show(
        visit,
        "begin.html",
        deliveries=len(snapshot.deliveries),
        units=snapshot.read(UNITS)["unit_id"].unique().sort().to_list(),
        stages=stages.STAGES.values(),
        settings=settings,
        own=sorted(own - {UNITS.name}),
        settled=len(home.store.runs.current()),
        changes=settings_editing.changes(home),
    )


@routes.get("/template.xlsx")
def template() -> Response:
    saved_as = {"Content-Disposition": f'attachment; filename="{templates.WORKBOOK}"'}
    return Response(templates.workbook(), headers=views.PRIVATE | saved_as, media_type=_XLSX)


@routes.get("/units")
def offer_units(visit: Visitor) -> Response:
    return results.started(visit, Job.new(visit, "Tick your units", "units.html", "begin"), work.units)


@routes.post("/units")
def list_units(visit: Visitor, form: Fields) -> Response:
    """The ticked rows are delivered as a file, which can be withdrawn like any other."""
    rows = [[text(form, f"{name}-{number}") for name in _TICKED] for number in texts(form, "ticked")]
    if not rows:
        raise UsageError("No unit was ticked. Go back, and tick those that you settle.")
    if nameless := [unit for unit, participant, *_ in rows if not participant]:
        raise UsageError(f"{', '.join(nameless)} needs a participant. Go back, and type its name.")
    content = io.StringIO()
    csv.writer(content, quoting=csv.QUOTE_ALL).writerows([_TICKED, *rows])
    intake = ingest.ingest_stream(
        visit.home,
        io.BytesIO(content.getvalue().encode()),
        name=f"ticked-units-{visit.home.store.deliveries.ledger.next_id()}.csv",
        source="the Settlement page",
        shown="The ticked units",
        request=ingest.Request(again=True, by=visit.name),
    )
    if intake.status != "taken":
        raise UsageError(intake.message)
    return views.go(visit, "begin")


@routes.post("/stages")
def choose_stages(visit: Visitor, form: Fields) -> Response:
    chosen = [stage.name for stage in stages.with_needs(texts(form, "stage"))]
    if not chosen:
        raise UsageError("No stage was ticked. Go back, and tick at least one.")
    values = {
        "stages": "all" if chosen == list(stages.STAGES) else chosen,
        "partial_days": "partial_days" in form,
    }
    settings_editing.change(visit.home, visit.name, values)
    return views.go(visit, "begin")
