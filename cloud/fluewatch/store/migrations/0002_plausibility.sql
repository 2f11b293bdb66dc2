-- Records: the efficiencies, tests, models and approvals that the plausibility methods rest on.
CREATE TABLE bases (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    plant_id text NOT NULL REFERENCES plants,
    kind text NOT NULL,
    body jsonb NOT NULL,  -- as the API takes it
    entered_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON bases (plant_id);
