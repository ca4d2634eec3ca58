-- When each series last had an attempt succeed. It outlives the attempts, which are pruned.
CREATE TABLE last_successes (
    entity_kind TEXT NOT NULL,
    entity_name TEXT NOT NULL,
    lifecycle   TEXT NOT NULL,
    cluster     TEXT NOT NULL,
    source      TEXT NOT NULL,
    ended_at    BIGINT NOT NULL,
    PRIMARY KEY (entity_kind, entity_name, lifecycle, cluster, source)
);

INSERT INTO last_successes (entity_kind, entity_name, lifecycle, cluster, source, ended_at)
SELECT entity_kind, entity_name, lifecycle, cluster, source, MAX(ended_at) FROM attempts
WHERE status = 'SUCCEEDED' AND ended_at IS NOT NULL
GROUP BY entity_kind, entity_name, lifecycle, cluster, source;
