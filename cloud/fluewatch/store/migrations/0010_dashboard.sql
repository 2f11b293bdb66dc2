-- Derived, so that no page has to read a year of frames, or the hours of every plant.

CREATE TABLE curve_layouts (
    id bigint PRIMARY KEY,  -- a digest of the keys
    keys text[] NOT NULL
);

-- Each parameter's hourly mean, and its lowest and highest minute. NaN is unknown.
CREATE TABLE curve_hours (
    plant_id text NOT NULL,
    time timestamptz NOT NULL,
    layout_id bigint NOT NULL,
    means real[] NOT NULL,
    lows real[] NOT NULL,
    highs real[] NOT NULL,
    PRIMARY KEY (plant_id, time)
);

CREATE TABLE plant_summaries (
    plant_id text PRIMARY KEY,
    judged_until timestamptz NOT NULL,
    name text NOT NULL,
    region text,
    simulated boolean NOT NULL,
    hours text NOT NULL,  -- a letter for each of the last 24
    exceeding_hours integer NOT NULL,
    minutes_off integer NOT NULL,
    minutes_abnormal integer NOT NULL,
    due_hours integer NOT NULL,  -- these two are of the last 30 days
    valid_hours integer NOT NULL,
    year_kg float8[] NOT NULL,  -- SO2, NOx and dust
    unaccounted_hours integer NOT NULL,
    permit_percent float8,  -- of the permit that is most used up
    permit_pollutant text,
    days text NOT NULL,  -- a letter for each of the last 30
    permits jsonb NOT NULL
);

-- Hours that were judged before these tables existed.
INSERT INTO changed_hours (plant_id, since, until)
SELECT id, week, least(week + interval '168 hours', noted_until)
FROM plants, generate_series(
    (SELECT min(effective_from) FROM site_versions WHERE plant_id = plants.id),
    noted_until - interval '1 hour', interval '168 hours'
) AS week
WHERE NOT EXISTS (SELECT FROM changed_hours WHERE plant_id = plants.id AND since = week
                  AND until = least(week + interval '168 hours', noted_until));
