"""One line in the list of stages is all that a new charge needs."""

import subprocess
import sys
from pathlib import Path

# In a process of its own, so that no other test meets the stage.
SCRIPT = """
import sys
from pathlib import Path

from pipeline.rules.stages import STAGES
from tests.support.toy_stage import STAGE

STAGES[STAGE.name] = STAGE

from tests.scenarios.toy_week import follow_the_levy

follow_the_levy(Path(sys.argv[1]))
"""


def test_a_stage_from_outside_the_package_runs_totals_explains_diffs_reconciles_and_shows(tmp_path):
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", SCRIPT, tmp_path], cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
