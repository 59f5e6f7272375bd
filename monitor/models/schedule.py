"""The rule for when a model is refitted, which instruments and books share."""

from dataclasses import dataclass

from monitor.models.spec import Spec


@dataclass(frozen=True, slots=True)
class RefitSchedule:
    """When a model's fits are made, and when their parameters take over from the previous ones.

    Time is measured here by a count, which is the number of returns that the series has had so far.
    A fit is identified by the count at which its window ends.

    The first fit is made after `warm_up` returns, and takes over at once. Later fits are made at
    each multiple of `interval`, and take over `delay` returns later, so that no close has to wait
    for a fit. A book is also refitted when its positions change. The argument `restart` is the
    count at that change, and the fit that is made there takes over at once.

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
        """Return the number of returns at which the next fit is made, after `count` returns."""
        if count < self.warm_up:
            return self.warm_up
        return (count // self.interval + 1) * self.interval

    def last_fit(self, count: int) -> int:
        """Return the number of returns at which the latest fit was made, as of `count` returns.

        The result is 0 during the warm-up. The fit need not have taken over yet.
        """
        if count < self.warm_up:
            return 0
        return max(count // self.interval * self.interval, self.warm_up)

    def fit_in_use(self, count: int, restart: int = 0) -> int:
        """Return the number of returns at which the fit in use was made, as of `count` returns.

        The fit in use is the latest that has taken over. The result is 0 during the warm-up.
        """
        if count < self.warm_up:
            return 0
        return max(self.last_fit(count - self.delay), self.warm_up, restart)

    def takeover(self, fit_count: int, restart: int = 0) -> int:
        """Return the number of returns at which the fit made at `fit_count` returns takes over."""
        return fit_count if fit_count in (self.warm_up, restart) else fit_count + self.delay
