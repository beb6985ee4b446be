from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pkgutil import iter_modules

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from servers import wait_until
from sqlalchemy import event, insert, select, text

import regelwerk.database
from regelwerk.database._schema import metadata
from regelwerk.database.store import Store
from regelwerk.database.voltage import parties
from regelwerk.results import InputError


def test_the_migrations_give_the_tables_that_the_code_uses(database):
    for module in iter_modules(regelwerk.database.__path__):
        import_module(f"regelwerk.database.{module.name}")
    with Store(database).read() as db:
        assert compare_metadata(MigrationContext.configure(db), metadata) == []


def test_a_failed_transaction_leaves_nothing(database):
    store = Store(database)
    with pytest.raises(KeyError), store.write() as db:
        db.execute(insert(parties).values(name="a", role="partner", nodes=[]))
        raise KeyError
    with store.read() as db:
        assert db.execute(select(parties)).all() == []


@pytest.mark.parametrize("disk_fails", [False, True])
def test_waiting_writes_share_a_commit_and_each_stands_or_falls_alone(tmp_path, disk_fails):
    store, commits = Store(tmp_path / "test.sqlite"), []

    def add(name):
        def work(db):
            db.execute(insert(parties).values(name=name, role="partner", nodes=[]))
            return {"a": 1, "c": 3}[name]

        return store.write_together(work)

    def commit(_):
        commits.append([own.done() for own in answers])
        if disk_fails:
            raise OSError

    with ThreadPoolExecutor(3) as pool, store._turn:
        answers = [pool.submit(add, name) for name in "abc"]
        wait_until(lambda: len(store._waiting) == 3)
        event.listen(store.engine, "commit", commit)
    with store.read() as db:
        kept = sorted(db.scalars(select(parties.c.name)))
    outcomes = [type(own.exception()) if own.exception() else own.result() for own in answers]
    assert commits == [[False] * 3]
    assert (outcomes, kept) == (
        ([OSError] * 3, []) if disk_fails else ([1, KeyError, 3], ["a", "c"])
    )


def test_several_can_open_a_new_database_at_once(database):
    with ThreadPoolExecutor(4) as pool:
        assert len({store.name for store in pool.map(Store, [database] * 4)}) == 1


def test_a_newer_database_is_left_alone(database):
    with Store(database).write() as db:
        db.execute(text("UPDATE alembic_version SET version_num = 'future'"))
    with pytest.raises(InputError, match="a newer regelwerk"):
        Store(database)


def test_what_is_no_database_is_named(tmp_path):
    (file := tmp_path / "notes.sqlite").write_text("These are notes. " * 99)
    with pytest.raises(InputError, match="not a database"):
        Store(file)
    with pytest.raises(InputError, match="SQLite, or a postgresql"):
        Store("mysql://user:secret@localhost/x")


@pytest.mark.parametrize(
    "url", ["postgresql://u:se@cret@127.0.0.1/x", "mysql://u:secret@127.0.0.1/x"]
)
def test_an_error_shows_no_password(url):
    with pytest.raises(InputError) as refusal:
        Store(url)
    assert "cret" not in str(refusal.value)
