-- The audit record. A row is written as RUNNING, with what is planned, before anything is deleted.
CREATE TABLE evictions (
    epoch         BIGINT NOT NULL,
    number        BIGINT NOT NULL,
    scope         TEXT NOT NULL,
    entity_name   TEXT NOT NULL,
    cluster       TEXT NOT NULL,
    location      TEXT NOT NULL,
    instance_time BIGINT,
    files         BIGINT NOT NULL,
    bytes         BIGINT NOT NULL,
    rule          TEXT NOT NULL,
    archive       TEXT,
    status        TEXT NOT NULL,
    detail        TEXT NOT NULL,
    started_at    BIGINT NOT NULL,
    ended_at      BIGINT,
    PRIMARY KEY (epoch, number)
);
CREATE INDEX evictions_running ON evictions (scope) WHERE status = 'RUNNING';

-- What each retention job remembers of its last run.
CREATE TABLE retention_limits (
    scope      TEXT PRIMARY KEY,
    last_limit TEXT NOT NULL,
    -- When an old hold last raised an event.
    alerted_at BIGINT
);
