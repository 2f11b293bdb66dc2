"""Hour records that a station sent again with another mean. The first one counts."""

import numpy as np

from fluewatch.plant.readings import HOUR, HOUR_S, Numbers, Source, Span
from fluewatch.store.database import Connection

_RESENT = """
    SELECT time, min(number) / nullif((array_agg(number ORDER BY frame_id))[1], 0)
    FROM readings
    WHERE mn = $1 AND st = coalesce($2, st) AND read_as = $3 AND cn = '2061' AND suffix = 'Avg'
      AND number IS NOT NULL AND time >= $4 AND time < $5
      AND data_time BETWEEN ($4 AT TIME ZONE 'UTC') - interval '1 day'
                        AND ($5 AT TIME ZONE 'UTC') + interval '1 day'
    GROUP BY time, st, code HAVING count(DISTINCT number) > 1
"""


async def load_resent_shares(connection: Connection, source: Source, span: Span) -> Numbers:
    """For each hour, the lowest mean that was sent over the first; NaN if none differed."""
    shares, since = np.full(span.hours, np.nan), span.hour_starts[0]
    for time, share in await connection.fetch(_RESENT, *source, since, since + span.hours * HOUR):
        if share is not None:
            shares[(int(time.timestamp()) - span.start_s) // HOUR_S] = share
    return shares
