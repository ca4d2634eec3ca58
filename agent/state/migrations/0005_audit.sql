-- Who changed what. A row is written before its change, and gets its outcome after it.
CREATE TABLE audit (
    number     BIGINT PRIMARY KEY,
    created_at BIGINT NOT NULL,
    author     TEXT NOT NULL,
    -- Who acted as the author, with doAs.
    proxy      TEXT,
    -- The token's name.
    token      TEXT,
    address    TEXT,
    action     TEXT NOT NULL,
    subject    TEXT NOT NULL,
    detail     TEXT NOT NULL,
    outcome    TEXT NOT NULL,
    message    TEXT NOT NULL
);
CREATE INDEX audit_by_outcome ON audit (outcome, number);
CREATE INDEX audit_by_age ON audit (created_at);
INSERT INTO counters (name, value) VALUES ('audit', 0);
