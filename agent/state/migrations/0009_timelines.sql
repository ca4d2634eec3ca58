-- Times in which every instance is available, from start_time up to end_time. No two of a timeline
-- touch. `source` is empty except on a target. `basis` stands for the path, the flag and the grid:
-- what was available under one basis says nothing of another.
CREATE TABLE timeline_ranges (
    feed       TEXT NOT NULL,
    cluster    TEXT NOT NULL,
    source     TEXT NOT NULL,
    basis      TEXT NOT NULL,
    start_time BIGINT NOT NULL,
    end_time   BIGINT NOT NULL,
    PRIMARY KEY (feed, cluster, source, basis, start_time)
);

-- When each timeline was last compared with its storage.
CREATE TABLE timeline_surveys (
    feed           TEXT NOT NULL,
    cluster        TEXT NOT NULL,
    source         TEXT NOT NULL,
    basis          TEXT NOT NULL,
    -- The scope of a retention job that would evict the same paths by their template alone.
    template_scope TEXT NOT NULL,
    -- Its newest instances.
    checked_at     BIGINT NOT NULL,
    -- All of them; null if never.
    synced_at      BIGINT,
    PRIMARY KEY (feed, cluster, source, basis)
);
CREATE INDEX timeline_surveys_by_template ON timeline_surveys (template_scope);

-- What the last pass of each feed's retention held and failed at, and how many pins there are.
CREATE TABLE retention_summaries (
    feed        TEXT NOT NULL,
    cluster     TEXT NOT NULL,
    pinned      BIGINT NOT NULL DEFAULT 0,
    held        BIGINT NOT NULL DEFAULT 0,
    oldest_held BIGINT,
    hold_reason TEXT,
    failed      BIGINT NOT NULL DEFAULT 0,
    failure     TEXT,
    ran_at      BIGINT,
    PRIMARY KEY (feed, cluster)
);
