"""What some judged hours say about one facility or outlet: the facts of a notice."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

from fluewatch.evidence.bundle import Subject
from fluewatch.evidence.results import Results
from fluewatch.plant.entries import Entries, EpisodeDecision, Verdict
from fluewatch.plant.readings import MINUTE
from fluewatch.plant.roles import POLLUTANTS, Pollutant
from fluewatch.plant.site import Site
from fluewatch.store.results import Row


@dataclass
class FoundEpisode:
    """As far as the hours reach."""

    facility: str
    pollutant: Pollutant
    state: str
    in_start_up: bool
    start: datetime
    end: datetime
    minutes: int = 0
    mass_kg: float | None = None
    minutes_without_mass: int = 0
    reasons: list[Row] = field(default_factory=list)
    verdict: Verdict | None = None


@dataclass
class Findings:
    outlets: list[str]
    episodes: list[FoundEpisode]
    outlet_hours: list[Row]  # of the pollutants in question
    facility_hours: list[Row]
    departures: list[Row]  # sustained ones, from a baseline

    @property
    def exceedances(self) -> list[Row]:
        return [hour for hour in self.outlet_hours if hour["exceeds"]]

    @property
    def standing_episodes(self) -> list[FoundEpisode]:
        return [each for each in self.episodes if each.verdict != "rejected"]

    @property
    def unjudged_hours(self) -> int:
        """Not to be read as hours in which all was well."""
        times = {h["time"] for h in self.outlet_hours if h["exceeds"] is None and not h["stopped"]}
        return len(times | {h["time"] for h in self.facility_hours if h["minutes_unknown"]})

    @property
    def has_grounds(self) -> bool:
        return bool(self.standing_episodes or self.exceedances or self.departures)


def find(subject: Subject, sites: Iterable[Site], results: Results, entries: Entries) -> Findings:
    """A facility brings its outlet's pollutant with it, and an outlet its facilities."""
    facilities = {
        each.id: each
        for site in sites
        for each in site.facilities
        if subject.id == (each.id if subject.part == "facility" else each.outlet)
        and (subject.part == "facility" or subject.pollutant in (None, each.pollutant))
    }
    streams = {(each.outlet, each.pollutant) for each in facilities.values()}
    if subject.part == "outlet":
        streams = {(subject.id, each) for each in POLLUTANTS if subject.pollutant in (None, each)}
    facility_hours = [hour for hour in results["facilities"] if hour["id"] in facilities]
    episodes = [
        episode
        for each in facilities.values()
        for episode in _episodes(each.id, each.pollutant, facility_hours)
        if episode.start < subject.until and episode.end > subject.since
    ]
    for episode in episodes:
        episode.verdict = _verdict(episode, [each.body for each in entries.episode_decisions])
    return Findings(
        sorted({outlet for outlet, _ in streams}),
        sorted(episodes, key=lambda each: each.start),
        [hour for hour in results["outlets"] if (hour["id"], hour["pollutant"]) in streams],
        facility_hours,
        [each for each in results.get("departures", []) if each["id"] in facilities],
    )


def _episodes(facility_id: str, pollutant: Pollutant, hours: list[Row]) -> list[FoundEpisode]:
    found: list[FoundEpisode] = []
    for hour in (each for each in hours if each["id"] == facility_id):
        for stretch in (each for each in hour["stretches"] if each["state"] != "unknown"):
            start = datetime.fromisoformat(hour["time"]) + stretch["first_minute"] * MINUTE
            kind = (stretch["state"], stretch["in_start_up"])
            if not found or (found[-1].end, found[-1].state, found[-1].in_start_up) != (
                start,
                *kind,
            ):
                found.append(FoundEpisode(facility_id, pollutant, *kind, start, start))
            last = found[-1]
            last.end += stretch["minutes"] * MINUTE
            last.minutes += stretch["minutes"]
            if stretch["mass_kg"] is None:
                last.minutes_without_mass += stretch["minutes"]
            else:
                last.mass_kg = round((last.mass_kg or 0) + stretch["mass_kg"], 6)
            known = {reason["kind"] for reason in last.reasons}
            last.reasons += [each for each in stretch["reasons"] if each["kind"] not in known]
    return found


def _verdict(episode: FoundEpisode, decisions: list[EpisodeDecision]) -> Verdict | None:
    """The latest decision that touches it counts, if it covers all of it."""
    for each in reversed(decisions):
        if (
            each.facility == episode.facility
            and each.since < episode.end
            and each.until > episode.start
        ):
            is_whole = each.since <= episode.start and each.until >= episode.end
            return each.verdict if is_whole else None
    return None
