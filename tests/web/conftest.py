import pytest
from team import Team


@pytest.fixture
def team(database):
    own = Team(database)
    yield own
    own.service.store.close()


@pytest.fixture
def small_team(tmp_path):
    """For what does not depend on the kind of database."""
    return Team(tmp_path / "test.sqlite", upload_limit_mb=1)
