-- The host's role: stations' settings and links, what was not taken in, commands and forwarding.

-- A `next` secret has been offered to the station, and counts beside the present one until a frame
-- shows that it is in use. A `given` one is what a person last typed, before renewals replaced it.
ALTER TABLE stations
    ADD sealed_next_password bytea,
    ADD sealed_given_password bytea,
    ADD sealed_key bytea,
    ADD sealed_next_key bytea,
    ADD sealed_previous_key bytea,
    ADD sealed_given_key bytea,
    ADD key_set_at timestamptz,
    ADD checksum text NOT NULL DEFAULT 'hj212',  -- of what we send; any known one is taken
    ADD st text,  -- of commands; NULL takes that of the station's data
    ADD serial text UNIQUE,  -- by which a 2025 device asks for its MN
    ADD correct_clock boolean NOT NULL DEFAULT false,
    ADD fill_gaps boolean NOT NULL DEFAULT true,
    ADD changed_in xid8 NOT NULL DEFAULT pg_current_xact_id();  -- listeners load only what changed
CREATE INDEX ON stations (changed_in);

CREATE FUNCTION note_station_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.changed_in := pg_current_xact_id();
    RETURN NEW;
END $$;
CREATE TRIGGER changed BEFORE UPDATE ON stations
FOR EACH ROW EXECUTE FUNCTION note_station_change();

ALTER TABLE station_settings
    ADD data_time_names text NOT NULL DEFAULT 'start' CHECK (data_time_names IN ('start', 'end')),
    ADD edition smallint,  -- NULL trusts each frame's Flag
    ADD aliases jsonb NOT NULL DEFAULT '{}',  -- the site file's code, by the code as sent
    ADD units jsonb NOT NULL DEFAULT '{}';  -- by the code as sent

-- An end may be stamped 08:59:59, or with the time of sending, 09:00:04. Both mean 09:00.
CREATE FUNCTION frame_start(
    data_time timestamp, cn text, zone text, minute_interval integer, data_time_names text
) RETURNS timestamptz
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN data_time_names = 'start' THEN data_time
    WHEN cn = '2051' THEN date_trunc('minute', data_time + interval '1 second')
                          - minute_interval * interval '1 minute'
    WHEN cn = '2061' THEN date_trunc('hour', data_time + interval '1 minute') - interval '1 hour'
    WHEN cn IN ('2031', '2041')
        THEN date_trunc('day', data_time + interval '1 hour') - interval '1 day'
    ELSE data_time END AT TIME ZONE zone;

-- An imported record is already in the site file's codes and units, so it is not recoded.
CREATE OR REPLACE VIEW timed_frames AS
SELECT f.id, f.data_time, f.received_at, f.station_id, f.layout_id,
       CASE WHEN s.edition IS NULL OR imported THEN f.edition ELSE s.edition END AS edition,
       f.raw_codec, f.st, f.cn, f.digest, f.numbers, f.texts, f.deviations, f.raw, f.realtime,
       frame_start(f.data_time, f.cn, s.timezone, s.minute_interval, s.data_time_names) AS time,
       interval_s(f.cn, s.minute_interval) AS interval_s, s.timezone,
       CASE WHEN (s.aliases, s.units) = ('{}', '{}') OR imported THEN NULL ELSE s.since END
           AS recoded_since,
       CASE WHEN imported THEN '{}' ELSE s.aliases END AS aliases,
       CASE WHEN imported THEN '{}' ELSE s.units END AS units
FROM (SELECT *, false AS realtime FROM frames
      UNION ALL SELECT *, true FROM realtime_frames) AS f
JOIN station_settings AS s
  ON s.station_id = f.station_id AND f.data_time >= s.since AND f.data_time < s.until,
LATERAL (SELECT 'imported' = ANY(f.deviations)) AS origin (imported);

CREATE OR REPLACE VIEW readings AS
SELECT stations.mn, f.time, f.data_time, f.interval_s, f.st, f.cn, v.code, v.suffix, v.number,
       v.text, f.id AS frame_id, f.received_at,
       coalesce(f.aliases ->> v.code, v.code) AS read_as, f.units ->> v.code AS unit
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

-- Links

CREATE TABLE listeners (  -- one row for each run of an ingest process
    id uuid PRIMARY KEY,
    started_at timestamptz NOT NULL,
    seen_at timestamptz NOT NULL,
    stopped boolean NOT NULL DEFAULT false
);
CREATE VIEW live_listeners AS
SELECT id FROM listeners WHERE NOT stopped AND seen_at > now() - interval '60 seconds';

CREATE TABLE station_links (
    station_id integer PRIMARY KEY REFERENCES stations,
    listener_id uuid NOT NULL,
    connected_at timestamptz NOT NULL,
    disconnected_at timestamptz,
    last_heard timestamptz NOT NULL,
    last_record_at timestamptz,  -- when a minute or hour record was last stored
    heartbeat_at timestamptz,
    address text NOT NULL,
    edition smallint,
    st text,
    encrypted boolean,
    clock_offset_s float8  -- the station's clock less ours
) WITH (fillfactor = 50);  -- each row is rewritten all day, and should stay on its page

CREATE VIEW link_states AS
SELECT s.id AS station_id, s.mn, l.disconnected_at IS NULL AND live.id IS NOT NULL AS connected,
       l.connected_at, l.disconnected_at, l.last_heard, l.last_record_at, l.heartbeat_at,
       l.address, l.edition, l.st, l.encrypted, l.clock_offset_s
FROM stations AS s
LEFT JOIN station_links AS l ON l.station_id = s.id
LEFT JOIN live_listeners AS live ON live.id = l.listener_id;

CREATE TABLE link_events (
    station_id integer NOT NULL REFERENCES stations,
    at timestamptz NOT NULL,
    connected boolean NOT NULL,
    address text NOT NULL,
    cause text,  -- of a disconnection
    PRIMARY KEY (station_id, at, connected)
);

-- What was not taken in

CREATE TABLE rejected_frames (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at timestamptz NOT NULL,
    mn text,
    address text NOT NULL,
    kind text NOT NULL,
    reason text NOT NULL,
    raw bytea NOT NULL,  -- with its secrets blanked
    repeats integer NOT NULL  -- this frame, and those like it that were only counted
);
CREATE INDEX ON rejected_frames (mn, id);

CREATE TABLE rejection_counts (  -- these outlast the frames, to explain an old gap
    station_id integer NOT NULL REFERENCES stations,
    hour timestamptz NOT NULL,
    kind text NOT NULL,
    frames bigint NOT NULL,
    PRIMARY KEY (station_id, hour, kind)
);
CREATE INDEX ON rejection_counts (hour);

CREATE TABLE waiting_stations (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL,  -- its MN; or its serial number, if it asks to be given an MN
    wants_mn boolean NOT NULL,
    address text NOT NULL,
    first_heard timestamptz NOT NULL,
    last_heard timestamptz NOT NULL,
    UNIQUE (name, wants_mn)
);

CREATE TABLE waiting_frames (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    waiting_id bigint NOT NULL REFERENCES waiting_stations ON DELETE CASCADE,
    at timestamptz NOT NULL,
    is_record boolean NOT NULL,  -- so that real-time frames and heartbeats push no record out
    digest bytea NOT NULL,
    sealed_raw bytea NOT NULL,  -- it holds a password
    UNIQUE (waiting_id, digest)
);

-- Acknowledged, so never removed. Releasing one copies it to `frames`.
CREATE TABLE held_frames (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    station_id integer NOT NULL REFERENCES stations,
    data_time timestamp NOT NULL,
    received_at timestamptz NOT NULL,
    st text NOT NULL,
    cn text NOT NULL,
    digest bytea NOT NULL,
    raw bytea NOT NULL,  -- with its secrets blanked
    decision text CHECK (decision IN ('released', 'dismissed')),
    shift_s bigint,
    decided_by text,
    decided_at timestamptz,
    UNIQUE (station_id, data_time, cn, st, digest)
);
CREATE INDEX ON held_frames (station_id, received_at) WHERE decision IS NULL;

-- Commands

CREATE TABLE station_commands (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    station_id integer NOT NULL REFERENCES stations,
    cn text NOT NULL,
    st text,
    fields jsonb NOT NULL,  -- [name, text] for each, with secrets blanked
    sealed_secret bytea,  -- a new password or key, until the command has ended
    author text NOT NULL,
    queued_at timestamptz NOT NULL DEFAULT now(),
    expires_at timestamptz NOT NULL,
    state text NOT NULL DEFAULT 'queued',
    listener_id uuid,
    sent_at timestamptz,
    finished_at timestamptz,
    qn_rtn integer,
    exe_rtn integer,
    answers jsonb NOT NULL DEFAULT '[]',  -- [name, text] for each
    records integer NOT NULL DEFAULT 0,
    error text
);
CREATE INDEX ON station_commands (station_id, id);
CREATE INDEX ON station_commands (station_id, id) WHERE state IN ('queued', 'sent');

-- Gaps. Their times are DataTimes as sent, since that is how the history is asked for.

CREATE TABLE gap_searches (
    station_id integer PRIMARY KEY REFERENCES stations,
    searched_at timestamptz NOT NULL
);

CREATE TABLE station_streams (
    station_id integer NOT NULL REFERENCES stations,
    st text NOT NULL,
    cn text NOT NULL,
    searched_to timestamp NOT NULL,  -- the DataTime of a record that came
    PRIMARY KEY (station_id, st, cn)
);

CREATE TABLE station_gaps (
    station_id integer NOT NULL REFERENCES stations,
    st text NOT NULL,
    cn text NOT NULL,
    first_time timestamp NOT NULL,
    last_time timestamp NOT NULL,
    lacks_part boolean NOT NULL DEFAULT false,  -- one record, of which only some parts came
    attempts integer NOT NULL DEFAULT 0,
    command_id bigint,  -- the last that asked for it
    due_at timestamptz NOT NULL,
    PRIMARY KEY (station_id, st, cn, first_time)
);
CREATE INDEX ON station_gaps (due_at);

-- Forwarding

CREATE TABLE forwards (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    station_id integer NOT NULL REFERENCES stations,
    host text NOT NULL,
    port integer NOT NULL,
    tls boolean NOT NULL,
    ca_certificate text,
    mn text NOT NULL,  -- as the platform knows the station
    sealed_secrets bytea NOT NULL,
    edition smallint,  -- NULL sends each record in its own
    cns text[] NOT NULL,
    acknowledged boolean NOT NULL,  -- whether the platform is asked for a 9014
    author text NOT NULL,
    added_at timestamptz NOT NULL DEFAULT now(),
    revision integer NOT NULL DEFAULT 0,  -- rises when a person changes it
    worker_id uuid,
    leased_until timestamptz,
    sent_frames bigint NOT NULL DEFAULT 0,
    last_sent_at timestamptz,
    error text,
    UNIQUE (station_id, host, port)
);

-- Written in the frames' own transaction, since their ids do not commit in order.
CREATE TABLE forward_queue (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    forward_id integer NOT NULL REFERENCES forwards ON DELETE CASCADE,
    data_time timestamp NOT NULL,
    cn text NOT NULL,
    st text NOT NULL,
    digest bytea NOT NULL,
    failures integer NOT NULL DEFAULT 0,
    retry_at timestamptz NOT NULL DEFAULT '-infinity'
);
CREATE INDEX ON forward_queue (forward_id, id);
