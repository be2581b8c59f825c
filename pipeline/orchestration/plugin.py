"""What Airflow loads through its plugin entry point."""

from airflow.plugins_manager import AirflowPlugin

from pipeline.orchestration.forms import RefuseImpossibleTriggers
from pipeline.orchestration.timetables import DailyTimetable, SettlementCalendarTimetable


class SettlementPlugin(AirflowPlugin):
    name = "sem-settlement"
    timetables = [DailyTimetable, SettlementCalendarTimetable]
    fastapi_root_middlewares = [{"name": "Trigger forms", "middleware": RefuseImpossibleTriggers}]
