"""Who is at risk at each event, with delayed entry and Efron's treatment of ties."""

import numpy as np

MOST_STEPS = 1000  # at one time. Efron's sum over more tied events is its integral, to 1 in 1000


class RiskSets:
    """The baseline hazard has E *steps*: d of them at a time at which d people have their event.

    Person i is exposed to step e by aᵢₑ. That is 1 if entry < its time ≤ their own time, and else
    0. But at the jth of their own time's d steps, from 0, one who has the event is exposed only by
    1 − j/d, since they may have had it by then (Efron 1977). Sums over i or e are running sums, so
    the matrix a (N, E) is never made.
    """

    def __init__(
        self,
        time: np.ndarray,
        entry: np.ndarray,
        event: np.ndarray,
        counts: np.ndarray,
        weights: np.ndarray,
    ) -> None:
        """All are (N,). `event` is boolean, and each row stands for `counts` people."""
        from scipy.sparse import csr_array

        self.event = event
        times, place = np.unique(time[event], return_inverse=True)  # (T,) distinct times of events
        self._n_steps = np.bincount(place, counts[event]).clip(max=MOST_STEPS).astype(int)  # (T,)
        self._first_step = np.cumsum(self._n_steps) - self._n_steps  # (T,)
        self._place = np.arange(len(times)).repeat(self._n_steps)  # (E,) each step's time
        turn = np.arange(len(self._place)) - self._first_step[self._place]
        self._gone = (turn / self._n_steps[self._place])[:, None]  # (E, 1) j/d

        self.times = times[self._place]  # (E,)
        self.events = (np.bincount(place, weights[event]) / self._n_steps)[self._place]  # (E,)

        # (N,) how many of the T times have passed when each person enters, and when they leave.
        self._entered = np.searchsorted(times, entry, side="right")
        self._left = np.searchsorted(times, time, side="right")

        def summing(passed: np.ndarray, counted: np.ndarray) -> csr_array:
            cells = passed, np.arange(len(time))
            return csr_array((counted.astype(float), cells), (len(times) + 1, len(time)))

        everyone = np.ones(len(time))
        self._leaving_less_entering = summing(self._left, everyone) - summing(
            self._entered, everyone
        )
        self._having_event = summing(self._left, event)

    def exposure(self, of_steps: np.ndarray) -> np.ndarray:
        """(N, M) Σₑ aᵢₑ valuesₑ, for values (E, M)."""
        so_far = np.cumsum(self._by_time(of_steps), axis=0)
        not_exposed = self._by_time(of_steps * self._gone)[self._left] * self.event[:, None]
        return so_far[self._left] - so_far[self._entered] - not_exposed

    def at_risk(self, of_people: np.ndarray) -> np.ndarray:
        """(E, M) Σᵢ aᵢₑ valuesᵢ, for values (N, M)."""
        changes = (self._leaving_less_entering @ of_people)[1:]
        present = np.cumsum(changes[::-1], axis=0)[::-1]  # from the last time back
        having_event = (self._having_event @ of_people)[1:]
        return present[self._place] - self._gone * having_event[self._place]

    def at_event(self, of_steps: np.ndarray) -> np.ndarray:
        """(N, M) the mean of values (E, M) over the steps of a person's own event; else 0."""
        means = self._by_time(of_steps / self._n_steps[self._place, None])
        return means[self._left] * self.event[:, None]

    def _by_time(self, of_steps: np.ndarray) -> np.ndarray:
        """(1 + T, M) a row of zeros, and then the sums over each time's steps."""
        sums = np.add.reduceat(of_steps, self._first_step, axis=0)
        return np.vstack([np.zeros_like(sums[:1]), sums])
