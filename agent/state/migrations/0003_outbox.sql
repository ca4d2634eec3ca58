-- The cluster whose message broker gets the event; null if none does.
ALTER TABLE events ADD COLUMN broker TEXT;
CREATE INDEX events_for_brokers ON events (broker, number) WHERE broker IS NOT NULL;

-- How far each webhook and broker has got. No column holds a URL, which may hold a secret.
CREATE TABLE sinks (
    name      TEXT PRIMARY KEY,
    broker    TEXT,
    delivered BIGINT NOT NULL,
    -- Why the last attempt failed; null if it did not.
    failure   TEXT,
    used_at   BIGINT NOT NULL
);

CREATE TABLE callbacks (
    id         BIGINT PRIMARY KEY,
    run        TEXT NOT NULL,
    url_digest TEXT NOT NULL,
    sealed_url TEXT NOT NULL,
    -- Both null until the run has ended.
    result     TEXT,
    ended_at   BIGINT
);
CREATE INDEX callbacks_by_run ON callbacks (run);
INSERT INTO counters (name, value) VALUES ('callback', 0);
