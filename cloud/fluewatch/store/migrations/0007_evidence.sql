-- Records: each station's chain of signed seals. docs/evidence.md lays a seal out.
CREATE TABLE seals (
    station_id integer NOT NULL REFERENCES stations,
    number integer NOT NULL,
    through_id bigint NOT NULL,  -- this and the next repeat the statement, for searching
    sealed_at timestamptz NOT NULL,
    statement text NOT NULL,  -- JSON, byte for byte as it was signed
    signature bytea NOT NULL,
    PRIMARY KEY (station_id, number)
);
CREATE INDEX ON seals (through_id);

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON seals
    EXECUTE FUNCTION refuse_change();

-- Sealing reads by id. Rows lie nearly in that order, so a BRIN serves and costs ingest little.
CREATE INDEX frames_by_id ON frames USING brin (id) WITH (autosummarize = on);
CREATE INDEX realtime_frames_by_id ON realtime_frames USING brin (id) WITH (autosummarize = on);
