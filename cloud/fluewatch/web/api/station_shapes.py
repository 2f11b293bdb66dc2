"""The bodies and replies of the stations' routes. No reply holds a password or a key."""

from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from fluewatch.plant.fields import LocalHour, Time, WireText
from fluewatch.plant.station_settings import Checksum, Edition, StationSettings


class Shown(BaseModel):
    """Made from a stored record's attributes."""

    model_config = ConfigDict(from_attributes=True)


class NewStation(StationSettings):
    mn: WireText
    password: WireText = Field(repr=False)


class StationChange(StationSettings):
    effective_from: LocalHour | None = Field(
        None, description="The first DataTime that dated settings apply to; this hour if left out"
    )
    effective_until: LocalHour | None = Field(None, description="Excluded; no end if left out")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.effective_until and self.effective_until <= (self.effective_from or datetime.max):
            raise ValueError('"effective_until" needs an "effective_from" that is before it')
        return self


class StationReply(Shown):
    mn: str
    name: str
    timezone: str
    minute_interval: int


class StationsReply(BaseModel):
    stations: list[StationReply]


class LinkReply(Shown):
    mn: str
    connected: bool
    connected_at: Time | None
    disconnected_at: Time | None
    last_heard: Time | None
    address: str | None
    edition: int | None = Field(description="Of its data")
    encrypted: bool | None
    clock_offset_s: float | None = Field(description="The station's clock less the service's")


class LinksReply(BaseModel):
    links: list[LinkReply]


class PeriodReply(BaseModel):
    effective_from: datetime | None = Field(description="A DataTime; null for the first")
    timezone: str
    minute_interval: int
    data_time_names: Literal["start", "end"]
    edition: Edition | Literal["auto"]
    aliases: dict[str, str]
    units: dict[str, str]


class StationDetail(StationReply):
    plants: list[str]
    serial: str | None
    checksum: Checksum
    st: str
    correct_clock: bool
    fill_gaps: bool
    has_key: bool
    renewing: list[Literal["password", "key"]] = Field(description="Offered, but not yet in use")
    periods: list[PeriodReply] = Field(description="The dated settings, oldest first")
    link: LinkReply
