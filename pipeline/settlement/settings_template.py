"""The commented settings file that a new home starts with."""

import json

from pipeline.rules.stage import Version
from pipeline.rules.stages import STAGES
from pipeline.settlement.settings import Settings

_TEXT = """\
# Settings of sem-settlement. Every key is optional, and is shown here with its default.
# To change one, remove the # before it and before its [heading].

# What is settled: "all", or any of {stages}.
{off}stages = {chosen}

# true: a gap holds back only the figures that it touches, and the rest of the day is published.
{off}partial_days = {partial}

# A Settlement Query is of high materiality where a participant's change is this many euro or more.
#high_materiality = {defaults.high_materiality}

# Days that are not Working Days, beyond the holidays of Ireland and Northern Ireland: [2027-01-04].
#extra_holidays = []

# Airflow logins. Where there are any, only they approve an ad-hoc run, and never one of their own.
#approvers = []

# Headers of your own, each with the column that it stands for: "Meter Point" = "unit_id".
#[columns]

#[statement]
# Whether a time in the operator's files is a period's "start" or its "end", where a file does not show it.
#stamps = "start"
# Determinants in those files that are also taken as inputs: ["FSS", "FSQC"].
#adopt = []
# Their names for variables, where they are not the Code's: {{ FCLAF = "loss_factor" }}.
#names = {{}}

# The first Settlement Day of each version of the rules. One with no date is only a what-if.
{rules}
#[fetch]
# true: the DAGs fetch SEMO's reports before they read the inbox.
#enabled = false
#base_url = "{defaults.fetch.base_url}"
# Where auction results are downloaded from: auctions_url = "https://reports.semopx.com".
"""


def text(all_stages: bool) -> str:
    defaults = Settings()
    rules = "\n".join(
        f"#[rules.{name}]\n" + "".join(map(_version, stage.versions))
        for name, stage in STAGES.items()
        if stage.versions[1:]
    )
    return _TEXT.format(
        defaults=defaults,
        rules=rules,
        stages=", ".join(STAGES),
        off="" if all_stages else "#",
        chosen=json.dumps("all" if all_stages else defaults.stages),
        partial=json.dumps(all_stages),
    )


def _version(version: Version) -> str:
    setting = f"#{version.name} = {version.start or 'YYYY-MM-DD'}"
    return f"{setting:<32}# {'' if version.start else 'no date: '}{version.date_mark}\n"
