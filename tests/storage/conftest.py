import polars as pl
import pytest
from batteries import frame

from regelwerk.storage import simulate


@pytest.fixture
def traced(tmp_path):
    """Simulate deviations in mHz, and return the result with its trace."""

    def run(battery, mhz, rules="de", **options):
        path = tmp_path / "trace.parquet"
        record = mhz if isinstance(mhz, pl.DataFrame) else frame(mhz)
        return simulate(battery, record, rules, trace=path, **options), pl.read_parquet(path)

    return run
