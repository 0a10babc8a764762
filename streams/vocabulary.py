"""The fixed words of the wire, the API and the configuration. Imports no numerical library."""

from typing import Literal, get_args

Kind = Literal["eeg", "abp", "icp", "beats", "numeric", "cuff", "flow", "signal"]
Species = Literal["human", "rodent", "rat", "mouse"]
Source = Literal["live", "replay", "simulated"]
State = Literal["warming", "ok", "degraded", "invalid"]
Priority = Literal["low", "medium", "high"]
Method = str  # the name of a registered one

KINDS: tuple[Kind, ...] = get_args(Kind)
SPECIES: tuple[Species, ...] = get_args(Species)
STATES: tuple[State, ...] = get_args(State)
PRIORITIES: tuple[Priority, ...] = get_args(Priority)

NOTICE = "Research software, not a medical device. Its indices have no established clinical meaning."
