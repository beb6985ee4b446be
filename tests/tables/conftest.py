import pytest

from regelwerk.tables.sources import _delimited, frames


@pytest.fixture
def save(tmp_path):
    def save(content, name="log.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def small_blocks(monkeypatch):
    """Cut a short log into many blocks, as a month of seconds is cut."""

    def cut(rows):
        monkeypatch.setattr(_delimited, "BLOCK_BYTES", 27 * rows)
        monkeypatch.setattr(frames, "BLOCK_ROWS", rows)

    return cut
