-- The changes of entities that are owed to peers, in the order of their numbers.
CREATE TABLE errands (
    number     BIGINT PRIMARY KEY,
    peer       TEXT NOT NULL,
    -- Such as "submit feed/clicks".
    summary    TEXT NOT NULL,
    -- JSON with a `format`. Emptied once the peer has answered, since it may hold a password.
    body       TEXT NOT NULL,
    -- TENTATIVE until the change is made here, then QUEUED, then APPLIED or REFUSED.
    status     TEXT NOT NULL,
    message    TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    ended_at   BIGINT
);
CREATE INDEX errands_by_peer ON errands (peer, status, number);
INSERT INTO counters (name, value) VALUES ('errand', 0);

-- The entities that each peer has been sent, so that it hears of their later changes.
CREATE TABLE peer_copies (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    peer TEXT NOT NULL,
    PRIMARY KEY (kind, name, peer)
);

-- The changes of entities that were made here, so that none is made twice or after a newer one.
CREATE TABLE arrivals (
    id         TEXT PRIMARY KEY,
    -- The mark of the state on which the change was first made.
    origin     TEXT NOT NULL,
    subject    TEXT NOT NULL,
    -- By the origin's clock.
    made_at    BIGINT NOT NULL,
    arrived_at BIGINT NOT NULL
);
CREATE INDEX arrivals_by_subject ON arrivals (subject, made_at);
