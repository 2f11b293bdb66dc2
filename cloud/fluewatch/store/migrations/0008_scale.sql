-- Records: frames that the database refused. A row goes only when its frames have been stored.
CREATE TABLE set_aside_frames (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    station_id integer,  -- NULL, like the next two, if the bytes could not be read
    cn text,
    data_time timestamp,
    digest bytea NOT NULL UNIQUE,  -- so that a repeat adds no row
    dumped bytea NOT NULL,  -- as store/frame_rows.py writes it
    error text NOT NULL,
    set_aside_at timestamptz NOT NULL DEFAULT now(),
    tried_at timestamptz NOT NULL DEFAULT now()
);

-- Plants whose last turn of judging raised an error. Their hours stay pending.
CREATE TABLE failing_plants (
    plant_id text PRIMARY KEY REFERENCES plants,
    since timestamptz NOT NULL DEFAULT now(),
    tried_at timestamptz NOT NULL DEFAULT now(),
    error text NOT NULL
);

-- How far each NATS stream has been stored. It is kept with the frames, so that a database that
-- goes back in time, by a failover or a restore, is sent again what it lost.
CREATE TABLE stream_positions (
    stream text PRIMARY KEY,
    sequence bigint NOT NULL,
    digest bytea NOT NULL  -- of that message, to notice a stream whose numbers were used again
);

-- The size of each old chunk's index when it was last rebuilt.
CREATE TABLE compacted_indexes (name text PRIMARY KEY, bytes bigint NOT NULL);
