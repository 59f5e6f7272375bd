"""The rule for when a model is refitted, which instruments and books share."""

from dataclasses import dataclass

from monitor.models.spec import Spec


@dataclass(frozen=True, slots=True)
class RefitSchedule:
    """When fits are made and when their parameters take over. Every figure is a count of returns.

    The first fit is made after `warm_up` returns, and takes over at once. Later fits are made at
    each multiple of `interval`, and take over `delay` returns later, so that no close waits for
    one. A book whose positions change also gets a fit at that count, its `restart`, which takes
    over at once.

    >>> schedule = RefitSchedule(warm_up=250, interval=20, delay=1)
    >>> [schedule.fit_in_use(count) for count in (249, 250, 260, 261)]
    [0, 250, 250, 260]
    >>> schedule.fit_in_use(270, restart=265), schedule.takeover(265, restart=265)
    (265, 265)
    """

    warm_up: int
    interval: int
    delay: int

    @classmethod
    def of(cls, spec: Spec, delay: int) -> "RefitSchedule":
        """Return the schedule of the model that `spec` describes."""
        return cls(spec.warm_up, spec.refit, delay)

    def next_fit(self, count: int) -> int:
        """Return the first count after `count` at which a fit is made."""
        if count < self.warm_up:
            return self.warm_up
        return (count // self.interval + 1) * self.interval

    def last_fit(self, count: int) -> int:
        """Return the last count up to `count` at which a fit is made, or 0 if there is none."""
        if count < self.warm_up:
            return 0
        return max(count // self.interval * self.interval, self.warm_up)

    def fit_in_use(self, count: int, restart: int = 0) -> int:
        """Return the count of the latest fit that has taken over by `count`, or 0 if none has."""
        if count < self.warm_up:
            return 0
        return max(self.last_fit(count - self.delay), self.warm_up, restart)

    def takeover(self, fit_count: int, restart: int = 0) -> int:
        """Return the count from which the fit that is made at `fit_count` is used."""
        return fit_count if fit_count in (self.warm_up, restart) else fit_count + self.delay
