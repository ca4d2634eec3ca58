-- When the job's present status began. Null, in older rows, stands for checked_at.
ALTER TABLE jobs ADD COLUMN since BIGINT;
ALTER TABLE jobs ADD COLUMN failures BIGINT NOT NULL DEFAULT 0;
-- 1 if somebody has asked for the job, and 2 if with force.
ALTER TABLE jobs ADD COLUMN request BIGINT NOT NULL DEFAULT 0;
ALTER TABLE attempts ADD COLUMN row_count BIGINT NOT NULL DEFAULT 0;

CREATE INDEX jobs_due ON jobs (entity_kind, entity_name, lifecycle, cluster, source, next_check_at)
    WHERE next_check_at IS NOT NULL;
CREATE INDEX jobs_by_status
    ON jobs (entity_kind, entity_name, lifecycle, cluster, source, status, nominal_time);
CREATE INDEX attempts_by_age ON attempts (ended_at);
CREATE INDEX evictions_by_age ON evictions (ended_at);

-- Unbroken runs of jobs that succeeded, or were skipped. A job's own row, if it has one, counts for
-- more. These outlive the rows, so that pruning never makes a finished job look new.
CREATE TABLE job_spans (
    entity_kind        TEXT NOT NULL,
    entity_name        TEXT NOT NULL,
    lifecycle          TEXT NOT NULL,
    cluster            TEXT NOT NULL,
    source             TEXT NOT NULL,
    first_time         BIGINT NOT NULL,
    last_time          BIGINT NOT NULL,
    jobs               BIGINT NOT NULL,
    status             TEXT NOT NULL,
    last_resource      TEXT NOT NULL,
    PRIMARY KEY (entity_kind, entity_name, lifecycle, cluster, source, first_time)
);

CREATE TABLE entities (
    kind         TEXT NOT NULL,
    name         TEXT NOT NULL,
    -- Null for one that came over the API.
    file         TEXT,
    submitter    TEXT NOT NULL,
    standing     TEXT NOT NULL,
    scheduled_at BIGINT,
    PRIMARY KEY (kind, name)
);

-- These outlive their entity.
CREATE TABLE entity_versions (
    kind           TEXT NOT NULL,
    name           TEXT NOT NULL,
    number         BIGINT NOT NULL,
    hash           TEXT NOT NULL,
    folder         TEXT NOT NULL,
    definition     BYTEA NOT NULL,
    author         TEXT NOT NULL,
    created_at     BIGINT NOT NULL,
    -- The nominal time from which it replaces earlier versions; null for all times.
    effective_from BIGINT,
    PRIMARY KEY (kind, name, number)
);

CREATE TABLE runs (
    id            TEXT PRIMARY KEY,
    number        BIGINT NOT NULL,
    feed          TEXT NOT NULL,
    lifecycle     TEXT NOT NULL,
    instance_time BIGINT NOT NULL,
    author        TEXT NOT NULL,
    -- JSON: its jobs, and once it has ended how each of them did.
    jobs          TEXT NOT NULL,
    created_at    BIGINT NOT NULL,
    ended_at      BIGINT
);
CREATE INDEX runs_by_instance ON runs (feed, lifecycle, instance_time, number);
CREATE INDEX runs_by_age ON runs (ended_at);

INSERT INTO counters (name, value) VALUES ('run', 0), ('safe_mode', 0);
