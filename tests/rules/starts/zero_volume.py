"""The start in SEMO's slides: back to the FPN within one period, so that the SYNC has no volume."""

from datetime import date

from pipeline.market.periods import Days

DAYS = Days(date(2024, 1, 10), date(2024, 1, 10))
TABLES = {
    "units": "unit_id,participant,kind\nGU_1,PT,generator",
    "start_costs": """
        unit_id,valid_from,hot_cost,warm_cost,cold_cost,hot_hours,warm_hours
        GU_1,2024-01-01,10000,20000,30000,4,12
    """,
    "ramp_rates": "unit_id,valid_from,from_mw,up_mw_per_min,down_mw_per_min\nGU_1,2024-01-01,0,10,10",
    "physical_notifications": """
        unit_id,start_time,end_time,start_mw,end_mw
        GU_1,2024-01-10T00:00,2024-01-11T00:00,100,100
    """,
    "instructions": """
        unit_id,effective_time,issue_time,code,target_mw
        GU_1,2024-01-10T00:00,2024-01-10T00:00,MWOF,100
        GU_1,2024-01-10T08:00,2024-01-10T08:00,DESY,0
        GU_1,2024-01-10T10:40,2024-01-10T10:40,SYNC,100
    """,
    "unit_periods": """
        unit_id,period_start,qm,cod
        GU_1,2024-01-10T09:30,0,complex
        GU_1,2024-01-10T10:00,0,complex
        GU_1,2024-01-10T10:30,25,complex
    """,
}
