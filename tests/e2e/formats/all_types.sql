-- Every type that Sqoop reads from PostgreSQL: chosen values first, then seeded ones.
create table TABLE_NAME (
    id integer primary key, flag boolean, small smallint, large bigint, single real,
    "double" double precision, money numeric(12, 2), exact numeric(38, 18), bare numeric,
    code char(4), name varchar(40), note text, bytes bytea,
    day date, clock time(0), stamp timestamp, instant timestamptz
);
insert into TABLE_NAME values
    (1, true, 1, 2, 1.5, 1e10, 12.5, 2418474.1033662776, 0.123456789012345678901, 'ab', 'Zoë 東京 🦅',
     '', '\xdead', '2024-01-02', '03:04:05', '2024-01-02 03:04:05', '2024-07-02 03:04:05.25+08'),
    (2, false, -32768, 9223372036854775807, 123456789, -4.9e-324, -9999999999.99, 0, 1e30, 'abcd', ' x ',
     'plain', '\x', '0001-01-01', '23:59:59', '9999-12-31 23:59:59.999999', '1969-12-31 23:59:59.000001Z'),
    (3, null, null, null, null, null, null, null, null, null, null, null, null, null, null, null, null),
    (4, true, 0, 0, 'NaN', '-Infinity', 0, -1e-18, 1e-10, '', 'x', 'y', '\x00', '1900-03-01', '00:00',
     '1950-06-01 00:00:00.1', '2038-01-19 03:14:08Z'),
    (5, true, 0, 0, '-0', 0.001, 0.01, 1, 100, 'a', 'x', 'y', '\xff', '2000-02-29', '12:00',
     '2000-02-29 12:00:00.12', '2000-02-29 12:00:00Z');
select setseed(0.6);
insert into TABLE_NAME
select id, random() < 0.5, random() * 32767, (random() - 0.5) * 9e18,
    (random() - 0.5) * 10 ^ (id % 50 - 32), (random() - 0.5) * 10 ^ (id % 60 - 42),
    (random() - 0.5) * 1e9, random(), round((random() * 1000)::numeric, id % 9), left(id::text, 4),
    md5(id::text), repeat('é', id % 5), decode(md5(id::text), 'hex'), date '1970-01-01' + id * 7,
    time '00:00' + id * interval '41 seconds', timestamp '2024-01-01' + random() * interval '60 days',
    timestamptz '2024-04-01Z' + random() * interval '200 days'
from generate_series(100, 2099) id;
