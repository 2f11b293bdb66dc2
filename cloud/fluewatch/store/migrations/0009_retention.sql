-- How long frames are kept. docs/operating.md gives the rules.

CREATE TABLE retention (  -- one row
    is_the_row boolean PRIMARY KEY DEFAULT true CHECK (is_the_row),
    -- Moved on by the time that the service has run, so that a clock that jumps expires nothing.
    counted_time timestamptz NOT NULL,
    record_days integer NOT NULL CHECK (record_days >= 366),
    realtime_days integer NOT NULL CHECK (realtime_days >= 7),
    -- Shorter terms wait here, so that a mistake can be taken back.
    next_record_days integer CHECK (next_record_days >= 366),
    next_realtime_days integer CHECK (next_realtime_days >= 7),
    next_from timestamptz,
    swept_on date,
    CHECK (num_nulls(next_record_days, next_realtime_days, next_from) IN (0, 3))
);
INSERT INTO retention (counted_time, record_days, realtime_days)
SELECT least(now(), max(noted_until)), 1827, 30 FROM plants;

-- Records: some of the station's records from before this DataTime have been removed.
CREATE TABLE station_expiries (
    station_id integer PRIMARY KEY REFERENCES stations,
    before timestamp NOT NULL
);
