"""The time of day where a recording was made, which need not be where it is studied."""

from datetime import datetime, timedelta, timezone, tzinfo

from streams.times import local_datetime


def zone_of(utc_offset: float | None) -> tzinfo | None:
    """None stands for this machine's zone."""
    return None if utc_offset is None else timezone(timedelta(seconds=utc_offset))


def site_datetime(t: float, utc_offset: float | None) -> datetime:
    moment = local_datetime(t)
    return moment if utc_offset is None else moment.astimezone(zone_of(utc_offset))


def as_if_local(t: float, utc_offset: float | None) -> float:
    """When this machine's clock shows what the site's did at `t`: for code that knows no zones."""
    return t if utc_offset is None else site_datetime(t, utc_offset).replace(tzinfo=None).timestamp()
