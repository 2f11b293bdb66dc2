-- What the station itself reported, and what the data prove of an hour that lacks a mass.
ALTER TABLE outlet_hours
    ADD record_mean float8, ADD reported_corrected float8, ADD reported_kg float8,
    ADD least_kg float8, ADD manual_kg float8;

-- Derived: each hour's flow under a working fire, and the usual flow by which it was judged.
CREATE TABLE flow_hours (
    plant_id text NOT NULL,
    outlet_id text NOT NULL,
    time timestamptz NOT NULL,
    working_m3_per_h float8,
    usual_m3_per_h float8,
    PRIMARY KEY (plant_id, outlet_id, time)
);
CREATE INDEX ON flow_hours (plant_id, outlet_id, time) WHERE working_m3_per_h IS NOT NULL;

-- A quarter whose capture is too low earns no reduction of tax. Hours that were closed before
-- this column existed have NULL, and keep the tax that they had.
ALTER TABLE substitutions ADD capture_too_low boolean NOT NULL DEFAULT false;
ALTER TABLE closed_hours ADD capture_too_low boolean;
ALTER TABLE closings ADD undecided jsonb;  -- the review items that were; NULL if not known

DROP VIEW hours_of_record;
CREATE OR REPLACE VIEW accounted_hours AS
SELECT plant_id, time, outlet_id, pollutant, site_version, rule_set, stopped, due, valid, captured,
       received, on_time, exceeds, relief, coalesce(merged, measured) AS mg_m3, corrected, "limit",
       coalesce(s.mass_kg, h.mass_kg) AS mass_kg,
       CASE WHEN s.mass_kg IS NULL THEN h.method ELSE s.method END AS method,
       coalesce(s.capture_too_low, false) AS capture_too_low
FROM outlet_hours AS h LEFT JOIN LATERAL (
    SELECT min(mass_kg) AS mass_kg, min(method) AS method,
           bool_or(capture_too_low) AS capture_too_low
    FROM substitutions
    WHERE (plant_id, time, outlet_id, pollutant) = (h.plant_id, h.time, h.outlet_id, h.pollutant)
) AS s ON true;

CREATE VIEW hours_of_record AS
SELECT plant_id, time, outlet_id, pollutant, site_version, rule_set, stopped, due, valid, captured,
       received, on_time, exceeds, relief, mg_m3, corrected, "limit", mass_kg, method,
       NULL::integer AS closing_id, capture_too_low
FROM accounted_hours AS h
WHERE NOT EXISTS (SELECT FROM closings AS c
                  WHERE c.plant_id = h.plant_id AND h.time >= c.since AND h.time < c.until)
UNION ALL
SELECT h.* FROM closed_hours AS h
WHERE NOT EXISTS (SELECT FROM closings AS c
                  WHERE c.plant_id = h.plant_id AND h.time >= c.since AND h.time < c.until
                    AND c.id > h.closing_id);

-- Derived: what each cause takes out of an hour, as judge/review.py describes it.
CREATE TABLE review_hours (
    plant_id text NOT NULL,
    time timestamptz NOT NULL,
    outlet_id text NOT NULL,
    pollutant text NOT NULL,
    cause text NOT NULL,
    kind text NOT NULL,
    entry_id bigint,
    state text NOT NULL,
    exceeds boolean NOT NULL,
    higher_kg float8,
    lower_kg float8,
    higher_corrected float8,
    lower_corrected float8,
    unseen_minutes smallint NOT NULL,
    planned_minutes smallint NOT NULL,
    planned_spells smallint NOT NULL
);
CREATE INDEX ON review_hours (plant_id, time);

-- Derived: those hours gathered by outlet, month and cause. The decisions on them are entries.
CREATE TABLE review_items (
    id text PRIMARY KEY,  -- a digest of its plant, outlet, cause and first hour
    plant_id text NOT NULL,
    outlet_id text NOT NULL,
    cause text NOT NULL,
    kind text NOT NULL,
    entry_id bigint,  -- its mark, calibration, measurement or assay; or else the ruling on it
    state text NOT NULL,
    since timestamptz NOT NULL,
    until timestamptz NOT NULL,
    hours timestamptz[] NOT NULL,
    is_open_ended boolean NOT NULL,  -- a silence before the outlet's first data, or after its last
    exceeding_hours integer,  -- these three are NULL where they are not known
    mass_kg float8,
    yuan float8,
    unseen_minutes integer NOT NULL,
    by_pollutant jsonb NOT NULL  -- {pollutant: [exceeding hours, kg]}
);
CREATE INDEX ON review_items (plant_id, since);

-- Every hour that still has its frames is judged again.
INSERT INTO changed_hours (plant_id, since, until)
SELECT id, week, least(week + interval '168 hours', noted_until)
FROM plants, generate_series(
    (SELECT min(effective_from) FROM site_versions WHERE plant_id = plants.id),
    noted_until - interval '1 hour', interval '168 hours'
) AS week;

ALTER TABLE alarm_steps ADD withdrawn_by jsonb;  -- the entries, as they then stood
CREATE INDEX ON review_items (plant_id) WHERE state IN ('open', 'waiting') AND NOT is_open_ended;
