"""What Airflow loads through its plugin entry point."""

from airflow.plugins_manager import AirflowPlugin
from starlette.types import Receive, Scope, Send

from pipeline.orchestration.middleware import RefuseImpossibleTriggers, WritesTakeTurns
from pipeline.orchestration.timetables import DailyTimetable, SettlementCalendarTimetable

# The key under which a request carries Airflow's own app, whose REST API the pages call.
AIRFLOW = "settlement.airflow"


async def settlement_page(scope: Scope, receive: Receive, send: Send) -> None:
    """Loaded on the first visit, since the scheduler and every task load this plugin too."""
    from pipeline.orchestration.web.app import app

    await app({**scope, AIRFLOW: scope["app"]}, receive, send)


class SettlementPlugin(AirflowPlugin):
    name = "sem-settlement"
    timetables = [DailyTimetable, SettlementCalendarTimetable]
    fastapi_root_middlewares = [
        {"name": "Writes take turns", "middleware": WritesTakeTurns},
        {"name": "Trigger forms", "middleware": RefuseImpossibleTriggers},
    ]
    fastapi_apps = [{"name": "Settlement", "app": settlement_page, "url_prefix": "/settlement"}]
    # A relative address, so that it also holds where Airflow is served under a path.
    external_views = [
        {"name": "Settlement", "href": "settlement/", "url_route": "settlement", "nav_top_level": True}
    ]
