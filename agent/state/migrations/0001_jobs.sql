-- Times are milliseconds since the Unix epoch. A released migration is never edited: its checksum
-- is stored with the database.

CREATE TABLE counters (
    name  TEXT PRIMARY KEY,
    value BIGINT NOT NULL
);
INSERT INTO counters (name, value) VALUES ('epoch', 0), ('event', 0), ('journal', 0);

-- Who may change a resource, such as an instance's directory, and for which job.
CREATE TABLE leases (
    resource TEXT PRIMARY KEY,
    holder   TEXT NOT NULL,
    purpose  TEXT NOT NULL,
    epoch    BIGINT NOT NULL
);

CREATE TABLE jobs (
    entity_kind        TEXT NOT NULL,
    entity_name        TEXT NOT NULL,
    lifecycle          TEXT NOT NULL,
    cluster            TEXT NOT NULL,
    source             TEXT NOT NULL,
    nominal_time       BIGINT NOT NULL,
    status             TEXT NOT NULL,
    detail             TEXT NOT NULL,
    resource           TEXT NOT NULL,
    definition_version TEXT NOT NULL,
    attempts           BIGINT NOT NULL,
    checked_at         BIGINT NOT NULL,
    -- When to look again; null once there is no reason to.
    next_check_at      BIGINT,
    PRIMARY KEY (entity_kind, entity_name, lifecycle, cluster, source, nominal_time)
);

CREATE TABLE attempts (
    entity_kind        TEXT NOT NULL,
    entity_name        TEXT NOT NULL,
    lifecycle          TEXT NOT NULL,
    cluster            TEXT NOT NULL,
    source             TEXT NOT NULL,
    nominal_time       BIGINT NOT NULL,
    number             BIGINT NOT NULL,
    epoch              BIGINT NOT NULL,
    definition_version TEXT NOT NULL,
    source_fingerprint TEXT,
    status             TEXT NOT NULL,
    detail             TEXT NOT NULL,
    files              BIGINT NOT NULL,
    bytes              BIGINT NOT NULL,
    started_at         BIGINT NOT NULL,
    ended_at           BIGINT,
    PRIMARY KEY (entity_kind, entity_name, lifecycle, cluster, source, nominal_time, number)
);

CREATE TABLE availability (
    feed          TEXT NOT NULL,
    cluster       TEXT NOT NULL,
    source        TEXT NOT NULL,
    instance_time BIGINT NOT NULL,
    location      TEXT NOT NULL,
    files         BIGINT NOT NULL,
    bytes         BIGINT NOT NULL,
    published_at  BIGINT NOT NULL,
    PRIMARY KEY (feed, cluster, source, instance_time)
);

CREATE TABLE events (
    number      BIGINT PRIMARY KEY,
    id          TEXT NOT NULL,
    entity_kind TEXT NOT NULL,
    entity_name TEXT NOT NULL,
    kind        TEXT NOT NULL,
    data        TEXT NOT NULL,
    created_at  BIGINT NOT NULL
);

CREATE TABLE journals (
    id       BIGINT PRIMARY KEY,
    scope    TEXT NOT NULL UNIQUE,
    resource TEXT NOT NULL,
    used_at  BIGINT NOT NULL
);

CREATE TABLE journal_uploads (
    journal BIGINT NOT NULL,
    path    TEXT NOT NULL,
    record  TEXT NOT NULL,
    PRIMARY KEY (journal, path)
);

CREATE TABLE journal_parts (
    journal BIGINT NOT NULL,
    path    TEXT NOT NULL,
    number  BIGINT NOT NULL,
    record  TEXT NOT NULL,
    PRIMARY KEY (journal, path, number)
);

-- The path is bytes so that it sorts like a listing, whatever the database's collation.
CREATE TABLE journal_pairs (
    journal        BIGINT NOT NULL,
    path           BYTEA NOT NULL,
    size           BIGINT NOT NULL,
    source_version TEXT NOT NULL,
    target_version TEXT NOT NULL,
    PRIMARY KEY (journal, path)
);

CREATE TABLE marks (
    mark TEXT NOT NULL
);
