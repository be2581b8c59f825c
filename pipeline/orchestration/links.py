"""The link from a `check` task in Airflow's UI to its Data Docs."""

from typing import Any
from urllib.parse import urlsplit

from airflow.sdk import BaseOperatorLink, conf
from airflow.sdk.execution_time.xcom import XCom


def checks_of(draft: str) -> str:
    """The address has no host, so that it also holds through a tunnel."""
    root = urlsplit(conf.get("api", "base_url", fallback="")).path.rstrip("/")
    return f"{root}/settlement/checks/{draft}/index.html"


class DataDocs(BaseOperatorLink):
    """Where a task checked several reruns, it leads to the first. The log has the address of each."""

    name = "Data Docs"

    def get_link(self, operator: Any, *, ti_key: Any) -> str:
        drafts = XCom.get_value(ti_key=ti_key, key="drafts")
        return checks_of(drafts[0]) if drafts else ""
