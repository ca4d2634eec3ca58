-- Extensions that users registered, and built-in ones whose status has been set.
CREATE TABLE extensions (
    name        TEXT PRIMARY KEY,
    location    TEXT NOT NULL,
    description TEXT NOT NULL,
    owner       TEXT NOT NULL,
    is_enabled  BIGINT NOT NULL
);

-- The entities of registered extensions' jobs. A built-in extension's job is just its process.
CREATE TABLE extension_entities (
    kind      TEXT NOT NULL,
    name      TEXT NOT NULL,
    job       TEXT NOT NULL,
    extension TEXT NOT NULL,
    PRIMARY KEY (kind, name)
);
