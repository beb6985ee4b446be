import pytest
from live import THREE, Stepped, configure


@pytest.fixture
def pool(tmp_path):
    """Makes a gateway on the test's own clock."""
    return lambda units=THREE, tables=(), **settings: Stepped(
        configure(tmp_path, units, tables, **settings)
    )
