-- Who may come in, and what they changed.

CREATE TABLE users (  -- disabled, never removed, since records name them
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    staff_number text NOT NULL,
    name text NOT NULL,
    role text NOT NULL CHECK (role IN ('administrator', 'regulator', 'operator')),
    region text CHECK ((region IS NOT NULL) = (role = 'regulator')),
    plant_id text REFERENCES plants CHECK ((plant_id IS NOT NULL) = (role = 'operator')),
    disabled boolean NOT NULL DEFAULT false,
    password_hash text NOT NULL,  -- a PHC string, which names its algorithm and costs
    created_at timestamptz NOT NULL DEFAULT now(),
    last_login_at timestamptz
);
CREATE UNIQUE INDEX ON users (lower(staff_number));

CREATE TABLE credentials (  -- browsers' sessions and API tokens; revoking one deletes it
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    digest bytea NOT NULL UNIQUE,
    kind text NOT NULL CHECK (kind IN ('session', 'token')),
    user_id integer REFERENCES users,  -- NULL for a login with the administrator's token
    label text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    expires_at timestamptz NOT NULL,
    last_used_at timestamptz
);
CREATE INDEX ON credentials (user_id);

CREATE TABLE guesses (  -- recent tries at a password that have not proved right
    account bytea NOT NULL,  -- a digest, since people type passwords into the wrong field
    address text NOT NULL,
    time timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON guesses (account);
CREATE INDEX ON guesses (address);
CREATE INDEX ON guesses (time);

-- Written before a change is tried, so that a crash cannot leave a change without its line.
CREATE TABLE audit_log (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    time timestamptz NOT NULL DEFAULT now(),
    actor text NOT NULL,
    via text NOT NULL,
    address text NOT NULL,
    action text NOT NULL
);

CREATE TABLE audit_outcomes (
    audit_id bigint PRIMARY KEY REFERENCES audit_log,
    status smallint NOT NULL,
    details jsonb NOT NULL
);

CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;
END $$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit_log
    EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit_outcomes
    EXECUTE FUNCTION refuse_change();
