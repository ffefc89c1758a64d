import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from app.model.errors import InvalidInput
from app.service.errors import CannotStart
from app.service.runtime.settings import Settings
from app.service.runtime.startup import migrate_database, prepare_database
from app.store.tables.registry import all_tables


def test_the_migrations_make_the_tables_that_the_code_uses(api):
    with api.service.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), all_tables()) == []


def test_postgres_is_used_only_after_migrate_which_is_safe_to_repeat(postgres):
    settings = Settings(database_url=postgres.new_database().replace("postgresql://", "postgres://"))
    with pytest.raises(CannotStart, match="slicebroker migrate"):
        prepare_database(settings)
    assert [migrate_database(settings), migrate_database(settings)] == [True, False]
    prepare_database(settings)


def test_a_database_of_a_later_release_is_left_alone(api):
    with api.service.database.write() as tx:
        tx.connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(CannotStart, match="later release"):
        migrate_database(api.service.settings)


def test_sqlite_is_made_in_a_folder_of_any_name_for_its_owner_only(tmp_path):
    folder = tmp_path / "a b?c%20d#é"
    prepare_database(Settings(data_dir=folder, database_url=None))
    assert (folder / "slicebroker.db").stat().st_mode & 0o077 == 0


def test_a_bad_setting_or_database_file_is_named(tmp_path, monkeypatch):
    (tmp_path / "slicebroker.db").write_text("not a database, but long enough to have its header")
    with pytest.raises(CannotStart, match="not a database"):
        prepare_database(Settings(data_dir=tmp_path, database_url=None))
    for url in ("mysql://host/name", "sqlite://", "nonsense"):
        with pytest.raises(InvalidInput, match="SLICEBROKER_DATABASE_URL"):
            prepare_database(Settings(database_url=url))
    monkeypatch.setenv("SLICEBROKER_BROKER_URL", "amqp://user:secret@host")
    with pytest.raises(InvalidInput, match="SLICEBROKER_BROKER_URL") as refused:
        Settings.load()
    assert "secret" not in str(refused.value)
