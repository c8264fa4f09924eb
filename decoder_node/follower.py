"""Follows the sensor's clock from the times at which its frames come, as ll_clock.c does.

A Kalman filter tracks when the frames of a step come, and how that drifts. Frames that are well off
their usual time vote for a rival clock, which wins if it keeps the sensor's pace. Times are in
microseconds. Free of I/O and clocks.
"""

from collections.abc import Sequence

from common.codec.estimate import HORIZON
from common.codec.linear import clip
from common.design.frames import Parties
from common.wire.frames import STEPS, ReadFrame, steps_between

OK, JOINING, LATE, EARLY, DUPLICATE = "ok", "joining", "late", "early", "duplicate"
_MOST_DRIFT, _USUAL_DRIFT = 1 / 40, 1 / 140  # of a period; the second is two clocks 0.5% off
_WANDER = 1e-8  # the drift's variance grows by this share of a frame's
_CLIP = 1.5  # standard deviations
_VOTES, _MOST_VOTES = 3, 8
_DOUBT = 250_000  # for which frames that could be old ones must keep the pace
_OLD_STEPS = 32_768


class Follower:
    def __init__(self, parties: Parties, latency: int) -> None:
        self._pace, self._period = parties.paces[0], parties.period
        self._rows, self._most_rows = parties.controller_rows, latency + 3
        self.joined = False
        self.step, self._at = 0, 0.0  # the frames of this step usually come at this time
        self._held: dict[int, dict[int, Sequence[int]]] = {}  # by step and description
        self._drift = self._phase_variance = self._covariance = self._drift_variance = 0.0
        self._former = 0  # the count before this one, less this one
        self._rival, self._rival_at, self._votes = (0, 0), 0.0, 0  # its first frame, and when
        self._quiet = 0  # steps since a frame was on time

    def due(self, descriptions: int) -> float:
        """Return when the step is to be decoded. Missing frames may get some slack."""
        pace, got = self._pace, len(self._held.get(self.step, ()))
        slack = -pace.haste if got == descriptions else pace.slack / (2 if got else 1)
        return self._at + pace.wait + slack

    def tick(self) -> dict[int, Sequence[int]]:
        """Return the step's indices by description, and go on to the next step."""
        held, spread = self._held.pop(self.step, {}), self._pace.spread
        self.step, self._quiet = (self.step + 1) % STEPS, self._quiet + 1
        self._at += self._period + self._drift
        if self._phase_variance <= self._period**2 + spread**2:
            self._phase_variance += 2 * self._covariance + self._drift_variance
            self._covariance += self._drift_variance
            self._drift_variance += _WANDER * spread**2
        return held

    def leave_if_lost(self, now: float) -> None:
        """Only a pause of this process puts the clock so far off."""
        if abs(now - self._at) > (self._most_rows + HORIZON) * self._period:
            self.joined = False

    def hear(self, frame: ReadFrame, now: float) -> str:
        """Take note of a frame, and hold it if the answer is OK."""
        spread, gate = self._pace.spread, self._pace.gate
        error = self._lateness(self.step, self._at, frame.step, now)
        self.leave_if_lost(now)
        status = LATE if self.joined and _is_old(frame.step, self.step) else JOINING
        if self.joined and max(abs(error) - gate, 0) ** 2 <= 9 * self._phase_variance:
            if (status := self._place(frame)) == DUPLICATE:
                return status
            if status == OK or self._phase_variance > spread**2:
                self._learn(error)
            if status == OK and abs(error) <= 2 * spread + self._period / 4:
                self._votes = self._quiet = 0
                return status
        return self._place(frame) if self._vote(frame, now) else status

    def _place(self, frame: ReadFrame) -> str:
        if not 0 <= (ahead := steps_between(self.step, frame.step)) < self._rows:
            return LATE if ahead < 0 else EARLY
        held = self._held.setdefault(frame.step, {})
        if frame.lane in held:
            return DUPLICATE
        held[frame.lane] = frame.values
        return OK

    def _lateness(self, first: int, then: float, step: int, now: float) -> float:
        """Return how late a frame comes, if that of step `first` was expected `then`."""
        return now - then - steps_between(first, step) * (self._period + self._drift)

    def _learn(self, error: float) -> None:
        """The innovation is clipped, so a stray frame moves the clock little."""
        spread, most = self._pace.spread, _MOST_DRIFT * self._period
        total = self._phase_variance + spread**2
        kept = spread**2 / total
        news = clip(error, -_CLIP * spread / kept, _CLIP * spread / kept) / total
        self._at += self._phase_variance * news
        self._drift = clip(self._drift + self._covariance * news, -most, most)
        self._drift_variance -= self._covariance**2 / total
        self._covariance *= kept
        self._phase_variance *= kept

    def _vote(self, frame: ReadFrame, now: float) -> bool:
        """Count a frame for or against the rival. Return whether the clock has gone over to it."""
        number, held, gate = (frame.step, frame.lane), now - self._rival_at, self._pace.gate
        error = self._lateness(self._rival[0], self._rival_at, frame.step, now)
        if not 0 <= held <= 2 * _DOUBT + 16 * self._period + gate:
            self._votes = 0
        if self._votes and number == self._rival:
            return False
        if self._votes and abs(error) <= gate + held / 16:
            self._votes = min(self._votes + 1, _MOST_VOTES)
            if won := self._has_won(frame.step, held):
                self._join(frame.step, now - max(error, 0))  # either frame may be a straggler
            return won
        if self._votes > 1:
            self._votes -= 1
        else:
            self._votes, self._rival, self._rival_at = 1, number, now
        return False

    def _has_won(self, step: int, held: float) -> bool:
        """A new count need not wait out the doubt, once the present one has been quiet a while."""
        if self._votes < _VOTES or held < self._period + self._pace.gate / 2:
            return False
        old = _is_old(step, self.step) or _is_old(step, self.step + self._former)
        quiet = self._quiet >= min(_DOUBT // self._period, 16)
        return not self.joined or held >= _DOUBT or (quiet and not old)

    def _join(self, step: int, at: float) -> None:
        moved, back = steps_between(self.step, step), self._pace.wait // self._period
        if not self.joined:
            self._former = 0
        elif not -self._most_rows <= moved <= _OLD_STEPS:
            self._former = self.step + self._most_rows - step
        # Go back, so that the wait ends within a period.
        self.step, self._at, self.joined = (step - back) % STEPS, at - back * self._period, True
        self._held.clear()
        self._phase_variance, self._covariance = self._pace.spread**2, 0.0
        self._drift_variance = (_USUAL_DRIFT * self._period) ** 2
        self._votes = self._quiet = 0


def _is_old(step: int, current: int) -> bool:
    return -_OLD_STEPS < steps_between(current, step) < 0
