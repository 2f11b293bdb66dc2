-- Derived: each hour's plausibility, and the leads. All can be rebuilt from the records.

ALTER TABLE outlet_hours  -- for the tables of HJ 75; the same in each pollutant's row
    ADD temperature_c float8, ADD moisture_percent float8, ADD load_percent float8;

-- An hour with neither a reading nor an estimate has no row.
CREATE TABLE plausibility_hours (
    plant_id text NOT NULL,
    time timestamptz NOT NULL,
    outlet_id text NOT NULL,
    pollutant text NOT NULL,
    verdict text NOT NULL,  -- by the independent methods; the next five are the worst one's
    method text,
    unit text,
    measured float8,
    estimate float8,
    error_percent float8,  -- NULL against a reading of zero
    refit_gap_mg_m3 float8,
    methods jsonb NOT NULL,  -- {method: [measured, estimate, error, reason, id of its basis]}
    PRIMARY KEY (plant_id, time, outlet_id, pollutant)
);

-- What the search for leads reads of an hour. One of which nothing is known has no row.
CREATE TABLE evidence_hours (
    plant_id text NOT NULL,
    outlet_id text NOT NULL,
    time timestamptz NOT NULL,
    figures float8[] NOT NULL,  -- in the order of judge.leads.evidence.COLUMNS; NaN if unknown
    PRIMARY KEY (plant_id, time, outlet_id)
);

-- What the search found for each day in UTC, so that it can go on from any of them.
CREATE TABLE searched_days (
    plant_id text NOT NULL,
    outlet_id text NOT NULL,
    day timestamptz NOT NULL,
    curves float8[] NOT NULL,  -- of what is usual, learnt from earlier days
    signs jsonb NOT NULL,  -- [kind, pollutants, chart, a bit for each hour] for each
    PRIMARY KEY (plant_id, day, outlet_id)
);

CREATE TABLE leads (
    plant_id text NOT NULL,
    id text NOT NULL,  -- its outlet, first hour and kind, so that a rebuild gives it again
    outlet_id text NOT NULL,
    kind text NOT NULL,
    also text[] NOT NULL,
    since timestamptz NOT NULL,
    until timestamptz NOT NULL,
    hours integer NOT NULL,
    tonnes float8,  -- the sum of those that are known
    tonnes_by_pollutant jsonb NOT NULL,
    chart jsonb NOT NULL,
    rule_set text NOT NULL,
    PRIMARY KEY (plant_id, id)
);
CREATE INDEX ON leads (until);

-- The pipeline fills all this in for the hours that were judged before.
INSERT INTO changed_hours (plant_id, since, until)
SELECT id, week, least(week + interval '168 hours', noted_until)
FROM plants, generate_series(
    (SELECT min(effective_from) FROM site_versions WHERE plant_id = id),
    noted_until, interval '168 hours'
) AS week
WHERE week < noted_until;
