"""A full disk under PostgreSQL: triggers that fail each write with its SQLSTATE, 53100."""

from reservedesk.store.database.schema import metadata

_FUNCTION = """
CREATE SCHEMA faults;
CREATE TABLE faults.full_tables (name text);
CREATE FUNCTION faults.refuse() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM faults.full_tables WHERE name = TG_TABLE_NAME) THEN
        RAISE disk_full USING MESSAGE = 'could not extend file: No space left on device';
    END IF;
    RETURN NULL;
END $$;
"""
_TRIGGER = "CREATE TRIGGER disk BEFORE INSERT OR UPDATE OR DELETE ON {} EXECUTE FUNCTION faults.refuse();"
_OF_FIXED_SIZE = ("nodes", "leases", "marks")


def install(postgres):
    postgres.execute(_FUNCTION + "".join(map(_TRIGGER.format, metadata.tables)))


def fill(postgres, *, wholly):
    """On a disk that is only just full, tables that reuse their pages can still be written."""
    names = [name for name in metadata.tables if wholly or name not in _OF_FIXED_SIZE]
    postgres.execute(f"INSERT INTO faults.full_tables SELECT unnest(ARRAY{names})")


def clear(postgres):
    postgres.execute("DELETE FROM faults.full_tables")
