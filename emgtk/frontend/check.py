"""The check of signal: whether a take is sound in the channels that a model relies on."""

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from emgtk.archive.utterances import Archive
from emgtk.errors import InputError, counted, format_list
from emgtk.formats.faults import (
    FAULT_TABLE,
    LEVELS,
    NO_FAULT,
    Health,
    SignalFault,
    describe_faults,
    describe_level,
    long_gap,
    measure_health,
)
from emgtk.formats.missing import bridge, with_gaps
from emgtk.formats.recording import Recording
from emgtk.frontend.chain import Chain
from emgtk.frontend.features import Features
from emgtk.frontend.reliance import reaches_output, was_alive

log = logging.getLogger(__name__)

# A model has learned to do without a channel that failed in this share of its training takes.
_USUAL_SHARE = 0.2
_CURE = "Check the electrodes and the connection, and record it again."
_LEVEL_CURE = "Check the electrodes, the gain and the unit; --read scale=N gives µV for each unit."


class ChannelProfile(NamedTuple):
    """Each channel over a model's training takes. Its `signal` holds both, under these names."""

    levels: list[float]  # the median; 0 for a channel that was dead
    fault_shares: list[float]  # of the takes

    @staticmethod
    def of(chain: Chain) -> "ChannelProfile | None":
        if "levels" not in chain.signal:
            return None
        profile = ChannelProfile(
            *(list(chain.signal.get(name, ())) for name in ChannelProfile._fields)
        )
        if {len(values) for values in profile} != {len(chain.signal["channels"])}:
            cure = "Copy the model dir again, or train it again."
            raise InputError("the manifest's signal", "its levels do not fit its channels", cure)
        return profile

    @staticmethod
    def measured(chain: Chain, takes: Archive) -> "ChannelProfile | None":
        healths = list(Features(takes, chain).healths().values())
        return ChannelProfile.of_takes(healths) if healths else None

    @staticmethod
    def of_takes(healths: Sequence[Health]) -> "ChannelProfile":
        levels = np.array([health.healthy_levels for health in healths])
        sound = ~np.isnan(levels)
        usual = [
            float(f"{np.median(column[kept]):.3g}") if kept.mean() > _USUAL_SHARE else 0.0
            for column, kept in zip(levels.T, sound.T, strict=True)
        ]
        faulty = ~sound | [health.off_level(np.array(usual)) for health in healths]
        return ChannelProfile(usual, faulty.mean(axis=0).round(3).tolist())

    def stored_in(self, chain: Chain) -> Chain:
        return Chain(chain.signal | self._asdict(), chain.steps, chain.learned)


def with_levels(chain: Chain, training: Archive) -> Chain:
    """The chain to save with a model: it holds what the channels were like in `training`."""
    profile = ChannelProfile.measured(chain, training)
    return profile.stored_in(chain) if profile else chain


def with_pooled_levels(chain: Chain, members: Sequence[Chain]) -> Chain:
    """The chain of a combination, which relies on a channel if any member does."""
    if not (profiles := [profile for member in members if (profile := ChannelProfile.of(member))]):
        return chain
    levels, shares = np.array(profiles).swapaxes(0, 1)
    soundest = shares.argmin(axis=0), np.arange(shares.shape[1])
    return ChannelProfile(levels[soundest].tolist(), shares[soundest].tolist()).stored_in(chain)


class SignalCheck:
    """For the model whose front end is `chain`."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._profile = chain, ChannelProfile.of(chain)
        self._rate, self._channels = chain.signal["rate"], list(map(str, chain.signal["channels"]))
        self._used: dict[tuple[int, ...], bool] = {}
        self._alive: dict[int, bool | None] = {}

    def fault(self, samples: np.ndarray, start: int = 0) -> str | None:
        """Why samples × channels yield no text, if so.

        Lost samples are NaN. `start` is the first one's place in its recording.
        """
        health = measure_health(samples, self._rate)
        spoilt = self._spoilt(health, self._profile)
        if lost := [channel for channel in spoilt if health.faults[channel] == "missing"]:
            return long_gap(samples, self._rate, self._channels, start, lost)
        return self._reason(spoilt, health, self._profile)

    def take(self, recording: Recording, name: str, in_order: bool = False) -> np.ndarray:
        """The samples of a recording's utterance, as the model takes them, with short gaps bridged.

        `in_order` says that the user has listed the channels, so their names need not match.
        """
        given = {"rate": recording.rate, "channels": recording.channels, "unit": recording.unit}
        match = self._chain.match(given, name, in_order)
        start, end = recording.utterance or (0, len(recording.signal))
        if start >= end:
            raise InputError(name, "it holds no samples", "Record it again, or leave it out.")
        if fault := self.fault(match(with_gaps(recording, start, end)), start):
            raise SignalFault(name, fault, _LEVEL_CURE if "than in training" in fault else _CURE)
        samples = match(np.array(recording.signal[start:end]))
        if not np.isfinite(samples).all():
            log.warning("short runs of missing values are bridged with a straight line")
        return bridge(samples)

    def refused(self, takes: Archive) -> dict[str, str]:
        """The fault of each take of an archive that has one. They are named in one warning."""
        healths, profile = Features(takes, self._chain).healths(), self._profile
        if takes.utterances and not healths and not self._chain.signal.get("imported"):
            log.warning(
                "%s has no %s, so its signal is not checked; run 'emgtk feats' again",
                takes.path,
                LEVELS,
            )
        elif profile is None and any(any(health.faults) for health in healths.values()):
            # The archive's own training takes stand in for those that the model did not record.
            whole = Archive(takes.path)
            splits = whole.groups("utt2split")
            training = whole.only([key for key, split in splits.items() if split == "train"])
            profile = ChannelProfile.measured(self._chain, training)
        judged = {
            key: self._reason(self._spoilt(health, profile), health, profile)
            for key, health in healths.items()
        }
        # Gaps that `prep` has bridged no longer show in the signal.
        earlier = takes.table(FAULT_TABLE) if takes.has(FAULT_TABLE) else {}
        judged |= {key: fault for key, fault in earlier.items() if fault != NO_FAULT}
        if faults := {key: fault for key, fault in judged.items() if fault}:
            listed = format_list(f"{key} ({fault})" for key, fault in faults.items())
            log.warning("refused %s for bad signal: %s", counted(len(faults), "take"), listed)
        return faults

    def _spoilt(self, health: Health, profile: ChannelProfile | None) -> list[int]:
        """The faulty channels that the model relies on."""
        faulty = np.array(health.faults) != ""
        if faulty.all() and not health.levels.any():
            return list(range(len(faulty)))
        if profile:
            faulty |= health.off_level(np.array(profile.levels))
        return self._relied_on(self._in_use(np.flatnonzero(faulty).tolist()), health, profile)

    def _reason(
        self, spoilt: list[int], health: Health, profile: ChannelProfile | None
    ) -> str | None:
        if stuck := [channel for channel in spoilt if health.faults[channel]]:
            return describe_faults(
                [health.faults[n] for n in stuck], [self._channels[n] for n in stuck]
            )
        if not spoilt or not profile:
            return None
        ratios = health.levels[spoilt] / np.array(profile.levels)[spoilt]
        names = format_list((self._channels[channel] for channel in spoilt), 8)
        place = f"channels {names}" if spoilt[1:] else f"channel {names}"
        ratio = np.sort(ratios)[len(ratios) // 2]
        return f"the level of {place} is {describe_level(ratio)} than in training"

    def _in_use(self, suspect: list[int]) -> list[int]:
        """Those of the channels that the front end neither drops nor replaces."""

        def used(channels: tuple[int, ...]) -> bool:
            if channels not in self._used:
                self._used[channels] = reaches_output(self._chain, channels)
            return self._used[channels]

        if not suspect or not used(tuple(suspect)):
            return []
        # A repair step may mend any one of them, and yet not all at once.
        return [channel for channel in suspect if used((channel,))] or suspect

    def _relied_on(
        self, used: list[int], health: Health, profile: ChannelProfile | None
    ) -> list[int]:
        relied = []
        for channel in used:
            is_lost = health.faults[channel] == "missing"
            if profile:
                rarely_faulty = profile.fault_shares[channel] < _USUAL_SHARE
                if rarely_faulty or (is_lost and profile.levels[channel]):
                    relied.append(channel)
            elif is_lost or self._was_alive(channel):
                relied.append(channel)
        return relied

    def _was_alive(self, channel: int) -> bool:
        """For a model that stores no levels. Where nothing shows it, the take is let through."""
        if channel not in self._alive:
            self._alive[channel] = was_alive(self._chain, channel)
            if self._alive[channel] is None:
                log.warning(
                    "channel %s is flat or railed, and the model does not say whether it was in "
                    "training too; train it again to have such takes refused",
                    self._channels[channel],
                )
        return bool(self._alive[channel])


def fault_table(takes: Archive, faults: Mapping[str, str]) -> dict[str, str]:
    return {key: faults.get(key, NO_FAULT) for key in takes.utterances}
