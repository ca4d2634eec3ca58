-- How far each SLA has been judged: no instance up to judged_until is ever judged again.
CREATE TABLE sla_watches (
    entity_kind  TEXT NOT NULL,
    entity_name  TEXT NOT NULL,
    cluster      TEXT NOT NULL,
    sla          TEXT NOT NULL,
    judged_until BIGINT NOT NULL,
    PRIMARY KEY (entity_kind, entity_name, cluster, sla)
);

-- The misses that have been announced and not yet cleared.
CREATE TABLE sla_misses (
    entity_kind   TEXT NOT NULL,
    entity_name   TEXT NOT NULL,
    cluster       TEXT NOT NULL,
    instance_time BIGINT NOT NULL,
    sla           TEXT NOT NULL,
    due_at        BIGINT NOT NULL,
    missed_at     BIGINT NOT NULL,
    PRIMARY KEY (entity_kind, entity_name, cluster, instance_time, sla)
);

-- Mail that the server would not take for one address yet. It waits here, so that other mail need not.
CREATE TABLE postponed_mail (
    event   TEXT NOT NULL,
    address TEXT NOT NULL,
    letter  TEXT NOT NULL,
    since   BIGINT NOT NULL,
    due_at  BIGINT NOT NULL,
    PRIMARY KEY (event, address)
);
CREATE INDEX postponed_mail_due ON postponed_mail (due_at);
