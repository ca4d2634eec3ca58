-- What each job that succeeded read and wrote, as of its last success. Evictions have their own table.
CREATE TABLE lineage (
    entity_kind   TEXT NOT NULL,
    entity_name   TEXT NOT NULL,
    lifecycle     TEXT NOT NULL,
    cluster       TEXT NOT NULL,
    source        TEXT NOT NULL,
    nominal_time  BIGINT NOT NULL,
    number        BIGINT NOT NULL,
    -- 'input' or 'output'.
    role          TEXT NOT NULL,
    -- A feed, with its cluster and the instance's time; or a datasource, with both null.
    data_name     TEXT NOT NULL,
    data_cluster  TEXT,
    instance_time BIGINT,
    -- The instance's URL, or the datasource's table.
    location      TEXT NOT NULL,
    recorded_at   BIGINT NOT NULL,
    PRIMARY KEY (entity_kind, entity_name, lifecycle, cluster, source, nominal_time, number)
);
CREATE INDEX lineage_by_data ON lineage (data_name, instance_time);
CREATE INDEX lineage_by_age ON lineage (recorded_at);
CREATE INDEX evictions_by_instance ON evictions (entity_name, instance_time);
