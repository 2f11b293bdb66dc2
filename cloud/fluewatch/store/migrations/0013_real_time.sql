-- Real-time frames that hours rest on move to `frames` when their own term ends. So they have the
-- records' term, and the chunk that they leave can be dropped.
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
FROM (SELECT *, cn IN ('2011', '2021') AS realtime FROM frames
      UNION ALL SELECT *, true FROM realtime_frames) AS f
JOIN station_settings AS s
  ON s.station_id = f.station_id AND f.data_time >= s.since AND f.data_time < s.until,
LATERAL (SELECT 'imported' = ANY(f.deviations)) AS origin (imported);

CREATE INDEX ON station_settings (timezone);  -- ingest lists the zones in use

-- A code's alias or unit, whatever its case. An exact match comes first.
CREATE FUNCTION by_code(settings jsonb, code text) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (SELECT value FROM jsonb_each_text(settings) WHERE lower(key) = lower(code)
        ORDER BY key <> code, key COLLATE "C" LIMIT 1);

CREATE OR REPLACE VIEW readings AS
SELECT stations.mn, f.time, f.data_time, f.interval_s, f.st, f.cn, v.code, v.suffix, v.number,
       v.text, f.id AS frame_id, f.received_at,
       coalesce(CASE WHEN f.aliases <> '{}' THEN by_code(f.aliases, v.code) END, v.code) AS read_as,
       CASE WHEN f.units <> '{}' THEN by_code(f.units, v.code) END AS unit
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
