-- Records: what users gave and what stations sent. Frames and site versions are never changed.

CREATE TABLE stations (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    mn text NOT NULL UNIQUE,
    name text NOT NULL,
    sealed_password bytea NOT NULL,
    registered_at timestamptz NOT NULL DEFAULT now()
);

-- How to read the DataTimes in [since, until). A station's rows cover all time without overlap.
CREATE TABLE station_settings (
    station_id integer NOT NULL REFERENCES stations,
    since timestamp NOT NULL,
    until timestamp NOT NULL,
    timezone text NOT NULL,
    minute_interval integer NOT NULL,
    PRIMARY KEY (station_id, since)
);

CREATE TABLE plants (
    id text PRIMARY KEY,
    noted_until timestamptz NOT NULL,  -- the clock has noted every hour before this
    unsettled_from timestamptz  -- substitutions and baselines from this hour on are out of date
);

CREATE TABLE site_versions (
    plant_id text NOT NULL REFERENCES plants,
    version integer NOT NULL,
    effective_from timestamptz NOT NULL,
    file text NOT NULL,  -- as written, less its passwords
    received_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (plant_id, version)
);

CREATE TABLE plant_stations (  -- named by any version of the plant's site file
    station_id integer NOT NULL REFERENCES stations,
    plant_id text NOT NULL REFERENCES plants,
    PRIMARY KEY (station_id, plant_id)
);

CREATE TABLE rule_sets (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    effective_from timestamp NOT NULL,
    file text NOT NULL,
    received_at timestamptz NOT NULL DEFAULT now()
);

-- Marks, calibrations, measurements, assays and decisions on episodes. None is ever removed.
CREATE TABLE entries (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    plant_id text NOT NULL REFERENCES plants,
    kind text NOT NULL,
    since timestamptz NOT NULL,
    until timestamptz NOT NULL,
    body jsonb NOT NULL,  -- as the API takes it
    entered_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON entries (plant_id, kind, since);

CREATE TABLE decisions (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    entry_id bigint NOT NULL REFERENCES entries,
    body jsonb NOT NULL,
    entered_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON decisions (entry_id);

CREATE VIEW decided_entries AS
SELECT entries.*, coalesce(d.decisions, '[]') AS decisions,
       coalesce(d.decisions -> -1 -> 0 ->> 'verdict' = 'rejected', false) AS rejected
FROM entries, LATERAL (
    SELECT jsonb_agg(jsonb_build_array(body, entered_at) ORDER BY id) AS decisions
    FROM decisions WHERE entry_id = entries.id
) AS d;

-- A station repeats its keys in every frame, so frames share them and hold only values.
CREATE TABLE layouts (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    digest bytea NOT NULL UNIQUE,
    number_codes text[] NOT NULL,
    number_suffixes text[] NOT NULL,
    text_codes text[] NOT NULL,
    text_suffixes text[] NOT NULL
);

CREATE SEQUENCE frame_ids;  -- the order of arrival

CREATE TABLE frames (
    id bigint NOT NULL DEFAULT nextval('frame_ids'),
    data_time timestamp NOT NULL,  -- as sent, with no zone
    received_at timestamptz NOT NULL,
    station_id integer NOT NULL,
    layout_id integer NOT NULL,
    edition smallint NOT NULL,
    raw_codec smallint NOT NULL,
    st text NOT NULL,
    cn text NOT NULL,
    digest bytea NOT NULL,  -- of the data area, since a re-send may change the header
    numbers float8[] NOT NULL,  -- NULL where the text was not a number
    texts text[] NOT NULL,
    deviations text[] NOT NULL,
    raw bytea NOT NULL,
    UNIQUE (station_id, data_time, cn, st, digest)
);

-- 2011 and 2021 stand apart, so that they can expire sooner.
CREATE TABLE realtime_frames (LIKE frames INCLUDING ALL);

DO $$
BEGIN
    IF EXISTS (SELECT FROM pg_extension WHERE extname = 'timescaledb') THEN
        PERFORM create_hypertable(name, 'data_time', chunk_time_interval => interval '7 days',
                                  create_default_indexes => false)
        FROM unnest(ARRAY['frames', 'realtime_frames']::regclass[]) AS name;
    END IF;
END $$;

CREATE FUNCTION interval_s(cn text, minute_interval integer) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN cn = '2051' THEN minute_interval * 60
            WHEN cn = '2061' THEN 3600
            WHEN cn IN ('2031', '2041') THEN 86400
            ELSE 0 END;

CREATE VIEW timed_frames AS
SELECT f.*, f.data_time AT TIME ZONE s.timezone AS time,
       interval_s(f.cn, s.minute_interval) AS interval_s, s.timezone
FROM (SELECT *, false AS realtime FROM frames
      UNION ALL SELECT *, true FROM realtime_frames) AS f
JOIN station_settings AS s
  ON s.station_id = f.station_id AND f.data_time >= s.since AND f.data_time < s.until;

-- One row for each value, for Grafana and the like. Differing re-sends all appear.
CREATE VIEW readings AS
SELECT stations.mn, f.time, f.data_time, f.interval_s, f.st, f.cn, v.code, v.suffix, v.number,
       v.text, f.id AS frame_id, f.received_at
FROM timed_frames AS f
JOIN stations ON stations.id = f.station_id
JOIN layouts AS l ON l.id = f.layout_id
CROSS JOIN LATERAL (
    SELECT code, suffix, number, NULL AS text
    FROM unnest(l.number_codes, l.number_suffixes, f.numbers) AS n (code, suffix, number)
    UNION ALL
    SELECT code, suffix, NULL, text
    FROM unnest(l.text_codes, l.text_suffixes, f.texts) AS t (code, suffix, text)
) AS v;

-- Derived: these can be rebuilt from the records above.

-- Append-only, so that ingest never waits for a worker. A worker deletes the notes that it read.
CREATE TABLE changed_hours (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    plant_id text NOT NULL,
    since timestamptz NOT NULL,
    until timestamptz NOT NULL
);
CREATE INDEX ON changed_hours (plant_id, since);

CREATE TABLE unit_hours (
    plant_id text NOT NULL,
    time timestamptz NOT NULL,
    unit_id text NOT NULL,
    site_version integer NOT NULL,
    rule_set text NOT NULL,
    state text NOT NULL,
    minutes_unknown smallint NOT NULL,
    minutes_running smallint NOT NULL,
    minutes_starting smallint NOT NULL,
    minutes_stopping smallint NOT NULL,
    minutes_banked smallint NOT NULL,
    minutes_stopped smallint NOT NULL,
    load_mw float8,
    fuel_t float8,
    sulphur_percent float8,
    ash_percent float8,
    volatile_percent float8,
    reasons jsonb NOT NULL,  -- [kind, values] for each
    PRIMARY KEY (plant_id, time, unit_id)
);

CREATE TABLE outlet_hours (
    plant_id text NOT NULL,
    time timestamptz NOT NULL,
    outlet_id text NOT NULL,
    pollutant text NOT NULL,
    site_version integer NOT NULL,
    rule_set text NOT NULL,
    valid boolean NOT NULL,
    measured float8,
    merged float8,
    corrected float8,
    "limit" float8,
    exceeds boolean,
    relief boolean NOT NULL,
    mass_kg float8,
    bypass_kg float8,
    untreated_kg float8,
    method text NOT NULL,
    source text,
    valid_minutes smallint NOT NULL,
    minute_mean float8,
    o2_percent float8,
    flow_m3_per_h float8,
    stopped boolean NOT NULL,
    due boolean NOT NULL,
    captured boolean NOT NULL,
    received boolean NOT NULL,
    on_time boolean NOT NULL,
    reasons jsonb NOT NULL,
    PRIMARY KEY (plant_id, time, outlet_id, pollutant)
);

CREATE TABLE facility_hours (
    plant_id text NOT NULL,
    time timestamptz NOT NULL,
    facility_id text NOT NULL,
    baseline_period text NOT NULL,
    site_version integer NOT NULL,
    rule_set text NOT NULL,
    state text NOT NULL,
    minutes_normal smallint NOT NULL,
    minutes_abnormal smallint NOT NULL,
    minutes_off smallint,
    minutes_off_in_start_up smallint NOT NULL,
    minutes_idle smallint NOT NULL,
    minutes_unknown smallint NOT NULL,
    efficiency_percent float8,
    efficiency_formula smallint,
    inlet_kg float8,
    outlet_mg_m3 float8,
    steady boolean NOT NULL,
    reasons jsonb NOT NULL,
    stretches jsonb NOT NULL,
    PRIMARY KEY (plant_id, time, facility_id)
);

-- The next three rest on many earlier hours, so they are worked out in a second pass.
CREATE TABLE substitutions (
    plant_id text NOT NULL,
    time timestamptz NOT NULL,
    outlet_id text NOT NULL,
    pollutant text NOT NULL,
    mass_kg float8,  -- NULL where the rules give none
    method text NOT NULL,  -- substituted; or balance or factor, which replace a measured mass too
    reason jsonb NOT NULL,
    PRIMARY KEY (plant_id, time, outlet_id, pollutant)
);

CREATE TABLE baselines (
    plant_id text NOT NULL,
    facility_id text NOT NULL,
    quantity text NOT NULL,
    period text NOT NULL,
    first_hour timestamptz NOT NULL,
    last_hour timestamptz NOT NULL,  -- that it learnt from; it judges those after it
    mean float8 NOT NULL,
    deviation float8 NOT NULL,
    PRIMARY KEY (plant_id, facility_id, quantity, period, last_hour)
);

CREATE TABLE departures (  -- hours outside their baseline's band
    plant_id text NOT NULL,
    time timestamptz NOT NULL,
    facility_id text NOT NULL,
    quantity text NOT NULL,
    dirtier_hours integer NOT NULL,  -- in a row, up to this one; 0 on the clean side
    sustained boolean NOT NULL,
    reason jsonb NOT NULL,
    PRIMARY KEY (plant_id, time, facility_id, quantity)
);

CREATE VIEW accounted_hours AS
SELECT plant_id, time, outlet_id, pollutant, site_version, rule_set, stopped, due, valid, captured,
       received, on_time, exceeds, relief, coalesce(merged, measured) AS mg_m3, corrected, "limit",
       coalesce(s.mass_kg, h.mass_kg) AS mass_kg,
       CASE WHEN s.mass_kg IS NULL THEN h.method ELSE s.method END AS method
FROM outlet_hours AS h LEFT JOIN substitutions AS s USING (plant_id, time, outlet_id, pollutant);

-- Records again: a quarter's hours as they stood each time that it was closed.

CREATE TABLE closings (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    plant_id text NOT NULL REFERENCES plants,
    since timestamptz NOT NULL,
    until timestamptz NOT NULL,
    author text NOT NULL,
    reason text,
    closed_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON closings (plant_id, since);

CREATE TABLE closed_hours (LIKE accounted_hours, closing_id integer NOT NULL REFERENCES closings);
CREATE INDEX ON closed_hours (plant_id, time);

CREATE VIEW hours_of_record AS
SELECT h.*, NULL::integer AS closing_id FROM accounted_hours AS h
WHERE NOT EXISTS (SELECT FROM closings AS c
                  WHERE c.plant_id = h.plant_id AND h.time >= c.since AND h.time < c.until)
UNION ALL
SELECT h.* FROM closed_hours AS h
WHERE NOT EXISTS (SELECT FROM closings AS c
                  WHERE c.plant_id = h.plant_id AND h.time >= c.since AND h.time < c.until
                    AND c.id > h.closing_id);
