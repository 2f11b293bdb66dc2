"""Hour records that a station sent again with another mean. The first one counts."""

from collections.abc import Iterable

import numpy as np

from fluewatch.plant.readings import HOUR, HOUR_S, Numbers, Source, Span
from fluewatch.store.database import Connection

# The bounds on data_time are a little wide; they let the index and the chunks be used.
_RESENT = """
    WITH repeated AS (
        SELECT * FROM (
            SELECT id, time, st, layout_id, numbers, aliases,
                   count(*) OVER (PARTITION BY time, st) AS frames
            FROM timed_frames
            WHERE station_id = (SELECT id FROM stations WHERE mn = $1) AND NOT realtime
              AND cn = '2061' AND time >= $3 AND time < $4
              AND data_time BETWEEN ($3 AT TIME ZONE 'UTC') - interval '15 hours'
                                AND ($4 AT TIME ZONE 'UTC') + interval '15 hours'
        ) AS hour_records WHERE frames > 1
    )
    SELECT time, st, read_as, min(number), (array_agg(number ORDER BY r.id))[1]
    FROM repeated AS r JOIN layouts AS l ON l.id = layout_id,
         unnest(l.number_codes, l.number_suffixes, numbers) AS n (code, suffix, number),
         coalesce(aliases ->> code, code) AS read_as
    WHERE read_as = ANY($2) AND suffix = 'Avg' AND number >= 0  -- less is an error code
    GROUP BY time, st, read_as, code HAVING count(DISTINCT number) > 1 ORDER BY st, code
"""


async def load_resent_shares(
    connection: Connection, sources: Iterable[Source], span: Span
) -> dict[Source, Numbers]:
    """For each hour, the lowest mean that was sent over the first; NaN if none differed."""
    shares, since = {each: np.full(span.hours, np.nan) for each in sources}, span.start
    for mn in {each.mn for each in shares}:
        codes = [each.code for each in shares if each.mn == mn]
        rows = await connection.fetch(_RESENT, mn, codes, since, since + span.hours * HOUR)
        for time, st, code, lowest, first in rows:
            for source in shares.keys() & {Source(mn, st, code), Source(mn, None, code)}:
                hour = (int(time.timestamp()) - span.start_s) // HOUR_S
                shares[source][hour] = lowest / first if first else np.nan
    return shares
