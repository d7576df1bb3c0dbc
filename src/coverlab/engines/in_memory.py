"""A study's summary without a results folder, for the commands that ask one question."""

import tempfile
from collections.abc import Mapping
from typing import Any

import pandas as pd

from coverlab.engines.ledger import Ledger
from coverlab.engines.monte_carlo import simulate
from coverlab.engines.pool import Pool
from coverlab.engines.quadrature import integrated
from coverlab.engines.tables import summary_and_failures
from coverlab.results.checkpoint import Checkpoint
from coverlab.study.reading import read_study


def summary_of(document: Mapping[str, Any], jobs: int | None = 1) -> pd.DataFrame:
    study = read_study(document)
    with tempfile.TemporaryFile(buffering=0) as file:
        ledger = Ledger(study, Checkpoint(file), integrated(study)[0])
        return summary_and_failures(ledger, simulate(ledger, Pool.for_study(study, jobs), show_progress=False))[0]
