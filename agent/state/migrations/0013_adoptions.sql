-- The last tiercel.adoptedBefore that a feed or a process was seen to have. It outlives the entity.
CREATE TABLE adoptions (
    kind           TEXT NOT NULL,
    name           TEXT NOT NULL,
    adopted_before BIGINT NOT NULL,
    PRIMARY KEY (kind, name)
);
