-- The processes that share the state on PostgreSQL. A row is never renewed once it has expired.
CREATE TABLE holders (
    id         TEXT PRIMARY KEY,
    -- By the database's clock.
    expires_at BIGINT NOT NULL
);

-- What SQLite's state keeps in files or in its agent's memory.
CREATE TABLE shared_values (
    name    TEXT PRIMARY KEY,
    content TEXT NOT NULL
);

-- The last change to each series' jobs, so that other agents know where to look.
CREATE TABLE job_changes (
    entity_kind TEXT NOT NULL,
    entity_name TEXT NOT NULL,
    lifecycle   TEXT NOT NULL,
    cluster     TEXT NOT NULL,
    source      TEXT NOT NULL,
    number      BIGINT NOT NULL,
    PRIMARY KEY (entity_kind, entity_name, lifecycle, cluster, source)
);

-- The end of what each attempt at a workflow printed, for the agents on other machines.
CREATE TABLE workflow_logs (
    name       TEXT PRIMARY KEY,
    content    BYTEA NOT NULL,
    created_at BIGINT NOT NULL
);

-- 1 from when an attempt's holder is found gone until the job succeeds.
ALTER TABLE jobs ADD COLUMN is_taken_over BIGINT NOT NULL DEFAULT 0;

-- The generation changes when the whole state is replaced or moved.
INSERT INTO counters (name, value) VALUES ('definitions', 0), ('job_change', 0), ('generation', 0);
