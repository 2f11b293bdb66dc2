-- Each hour's substitution is looked up by its key. As a plain join it was planned pair by pair
-- whenever the statistics lagged a back-fill. Being an aggregate, it is left out where it is unused.
CREATE OR REPLACE VIEW accounted_hours AS
SELECT plant_id, time, outlet_id, pollutant, site_version, rule_set, stopped, due, valid, captured,
       received, on_time, exceeds, relief, coalesce(merged, measured) AS mg_m3, corrected, "limit",
       coalesce(s.mass_kg, h.mass_kg) AS mass_kg,
       CASE WHEN s.mass_kg IS NULL THEN h.method ELSE s.method END AS method
FROM outlet_hours AS h LEFT JOIN LATERAL (
    SELECT min(mass_kg) AS mass_kg, min(method) AS method FROM substitutions
    WHERE (plant_id, time, outlet_id, pollutant) = (h.plant_id, h.time, h.outlet_id, h.pollutant)
) AS s ON true;

-- So that the page of response times need read only what has changed.
ALTER TABLE alarms ADD changed_in xid8 NOT NULL DEFAULT pg_current_xact_id();
CREATE INDEX ON alarms (changed_in);
ALTER FUNCTION note_station_change RENAME TO note_change;
CREATE TRIGGER changed BEFORE UPDATE ON alarms FOR EACH ROW EXECUTE FUNCTION note_change();

-- Open alarms lie scattered among the closed ones. This holds all that counts and ranks them.
DROP INDEX alarms_plant_id_idx;
CREATE INDEX open_alarms ON alarms (plant_id)
    INCLUDE (id, kind, state, since, until, stands, ongoing_until, due_at) WHERE state <> 'closed';
