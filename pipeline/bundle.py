"""Where the DAGs and the suites are: inside the package in a wheel, beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent

DAGS = _ROOT / "dags"
EXPECTATIONS = _ROOT / "expectations"
