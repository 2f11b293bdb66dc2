-- Records: an alarm is never rebuilt or deleted, and its steps are only added.

CREATE TABLE alarms (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    plant_id text NOT NULL REFERENCES plants,
    kind text NOT NULL,
    part text NOT NULL,
    part_id text NOT NULL,  -- empty for the whole plant
    pollutant text NOT NULL,  -- empty where it is about none
    -- Its episode, as it last stood.
    since timestamptz NOT NULL,
    until timestamptz,  -- NULL until its end is seen
    minutes integer,
    ongoing_until timestamptz,
    peak float8,
    "limit" float8,
    reasons jsonb NOT NULL,  -- [kind, values] for each
    -- What its steps come to.
    raised_at timestamptz NOT NULL,
    state text NOT NULL,
    stands boolean NOT NULL,  -- false once it is withdrawn, or merged into another
    is_late boolean NOT NULL,
    due_at timestamptz,
    escalation smallint NOT NULL,
    was_overdue boolean NOT NULL,
    acknowledged_at timestamptz,
    answered_at timestamptz,
    closed_at timestamptz,
    minutes_when_closed integer,
    last_step integer NOT NULL
);
CREATE INDEX ON alarms (plant_id, kind, since);
CREATE INDEX ON alarms (raised_at);
CREATE INDEX ON alarms (since);
CREATE INDEX ON alarms (plant_id) WHERE state <> 'closed';

CREATE TABLE alarm_steps (
    alarm_id bigint NOT NULL REFERENCES alarms,
    number integer NOT NULL,
    name text NOT NULL,
    time timestamptz NOT NULL,
    author text,  -- NULL for Fluewatch itself
    note text,
    cause text,
    action text,
    other_alarm bigint REFERENCES alarms,
    escalation smallint,
    PRIMARY KEY (alarm_id, number)
);

-- The times in which something was wrong. Those of judged hours are replaced with the hours.
CREATE TABLE alarm_spells (
    plant_id text NOT NULL,
    kind text NOT NULL,
    part text NOT NULL,
    part_id text NOT NULL,
    pollutant text NOT NULL,
    since timestamptz NOT NULL,
    until timestamptz,
    reasons jsonb NOT NULL,
    peak float8,
    "limit" float8,
    interval_minutes smallint NOT NULL
);
CREATE INDEX ON alarm_spells (plant_id, kind, since);
CREATE INDEX ON alarm_spells (plant_id) WHERE until IS NULL;

-- Hours that were judged again. Append-only, like changed_hours.
CREATE TABLE alarm_notes (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    plant_id text NOT NULL,
    since timestamptz NOT NULL,
    until timestamptz NOT NULL,
    purpose text NOT NULL  -- its results are looked at first, and its readings at leisure
);
CREATE INDEX ON alarm_notes (purpose, plant_id);

CREATE TABLE alarm_rounds (  -- when each plant was last looked at, for each purpose
    plant_id text NOT NULL,
    purpose text NOT NULL,
    time timestamptz NOT NULL,
    PRIMARY KEY (plant_id, purpose)
);

CREATE TABLE alarm_uptime (  -- one row; a station's silence counts only while the service is up
    is_the_row boolean PRIMARY KEY DEFAULT true CHECK (is_the_row),
    up_since timestamptz NOT NULL,
    alive_at timestamptz NOT NULL
);

CREATE INDEX frames_of_logs ON frames (station_id, data_time) WHERE cn = '3020';

-- Push.

CREATE TABLE push_targets (  -- a service limits each address, however many channels share it
    digest bytea PRIMARY KEY,
    free_at timestamptz NOT NULL DEFAULT '-infinity'
);

CREATE TABLE push_channels (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL,
    service text NOT NULL,
    sealed_address bytea NOT NULL,  -- JSON, with its secrets
    shown_address text NOT NULL,  -- without them
    target bytea NOT NULL REFERENCES push_targets,
    plant_id text REFERENCES plants,
    region text,
    kinds text[] NOT NULL,  -- empty for all
    escalation smallint NOT NULL,
    language text NOT NULL,
    link_base text,
    enabled boolean NOT NULL,
    removed boolean NOT NULL DEFAULT false,
    failures integer NOT NULL DEFAULT 0,  -- in a row
    retry_at timestamptz NOT NULL DEFAULT '-infinity',
    last_error text,
    last_sent_at timestamptz
);

CREATE TABLE push_outbox (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    channel_id integer NOT NULL REFERENCES push_channels,
    alarm_id bigint REFERENCES alarms,  -- NULL for a test
    step integer,
    is_late boolean NOT NULL,  -- these wait, and go together as a summary
    queued_at timestamptz NOT NULL,
    not_before timestamptz NOT NULL,
    outcome text NOT NULL DEFAULT 'waiting',  -- or sent, or abandoned
    attempts integer NOT NULL DEFAULT 0,
    error text,
    done_at timestamptz
);
CREATE INDEX ON push_outbox (channel_id, id) WHERE outcome = 'waiting';
CREATE INDEX ON push_outbox (channel_id) WHERE outcome = 'abandoned';
CREATE INDEX ON push_outbox (alarm_id);
