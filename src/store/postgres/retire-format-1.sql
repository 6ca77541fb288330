-- Runs after the records have been copied into format 2. A gateway of format 1 may still be
-- running. Each statement with which it reads or writes records starts at one of these views or
-- functions, and so fails with advice. That includes a statement that is waiting for a lock now.

DROP TABLE rosterpub.owners, rosterpub.records;
TRUNCATE rosterpub.commits;

-- It is declared immutable so that the planner calls it, even for a statement that reads no row.
CREATE FUNCTION rosterpub.refuse_format_1() RETURNS boolean LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RAISE 'the store has been migrated to format 2; upgrade this rosterpub, which has format 1';
END
$$;

-- The columns keep their types, or a prepared statement would fail with another message.
CREATE VIEW rosterpub.owners (name, id, version, xmax) AS
SELECT -- noqa: L034
    ''::text COLLATE "C" AS no_name,
    0::bigint AS no_id,
    0::bigint AS no_version,
    '0'::xid AS no_xmax
WHERE rosterpub.refuse_format_1();

CREATE VIEW rosterpub.records (owner, key, value) AS
SELECT
    0::bigint AS no_owner,
    ''::bytea AS no_key,
    ''::bytea AS no_value
WHERE rosterpub.refuse_format_1();

CREATE FUNCTION rosterpub.line(who text) RETURNS bigint LANGUAGE sql AS $$
    SELECT 0 WHERE rosterpub.refuse_format_1()
$$;
