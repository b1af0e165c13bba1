"""Synthetic catalogues: by branching, and by thinning where there is strain."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, check_range, warn
from hmtk_ext.core.events import Events, EventsLike, as_events
from hmtk_ext.declustering.clusters import roots
from hmtk_ext.etas.background import Background
from hmtk_ext.etas.branching import DAYS, DEPTH, LAT, LEVEL, LON, PARENT, Brancher
from hmtk_ext.etas.model import EtasModel
from hmtk_ext.etas.strain import Strain, thin


@dataclass(frozen=True, eq=False)
class Simulator:
    """A model, a period, and the real events before it."""

    model: EtasModel
    start: np.datetime64
    days: float
    history: Events
    past: FloatArray  # the history as a table of ``branching``

    @classmethod
    def of(
        cls,
        model: EtasModel,
        start: times.DateLike,
        end: times.DateLike,
        history: EventsLike | None,
    ) -> "Simulator":
        first, last = times.parse_date(start, "start"), times.parse_date(end, "end")
        if not first < last:
            raise InputError("the end must come after the start")
        real = (
            Events([], [], [], [])
            if history is None
            else model._in_model(as_events(history)).between(end=first)
        )
        days, law = times.days_since(real.time, first), model.law
        if history is not None and not len(real):
            warn("no event of the history lies in the model's region and before the start")
        elif len(real) > 20 and -days[-1] > 50 * np.diff(days).mean():
            warn(
                f"the history ends {-days[-1]:,.0f} days before the start; events in between "
                "would have had aftershocks"
            )
        depth = np.clip(np.nan_to_num(real.depth_km), 0, model.settings.max_depth_km or 0)
        level = np.maximum(np.round((real.magnitude - law.values[0]) / law.step + 1e-7), 0)
        return cls(
            model,
            first,
            float(times.days_since(last, first)),
            real,
            np.array([days, real.lon, real.lat, depth, level, level]),
        )

    def check(self, values: Mapping[str, float]) -> None:
        """Offspring that must be smaller always die out, so only the power law can explode."""
        if (
            not self.model.settings._is_holden
            and (ratio := self.model.branching_ratio(values, self.days)) >= 1
        ):
            raise InputError(
                f"the branching ratio over this period is {ratio:.2f}, so sequences would grow "
                "without end; shorten the period, lower max_mag, or fit with memory_days"
            )

    def run(
        self, values: Mapping[str, float], background: Background, rng: np.random.Generator
    ) -> FloatArray:
        """One table of events, in no particular order."""
        brancher = Brancher(self.model, values, background, self.days, rng)
        recent = np.flatnonzero(self.past[DAYS] > -self.model.settings.memory)
        inherited = brancher.children(self.past[:, recent], -2 - recent)
        if not values.get("beta6"):
            return brancher.with_descendants(
                np.concatenate([inherited, brancher.independent()[0]], axis=1)
            )
        return self._thinned(brancher, brancher.with_descendants(inherited))

    def _thinned(self, brancher: Brancher, table: FloatArray) -> FloatArray:
        """Candidates carry a mark from 0 to a ceiling, and happen if ``s`` is above their mark.

        Where ``s`` passes the ceiling, a layer of higher marks is added and the pass is redone.
        No earlier candidate is drawn again, so the result is exact.
        """
        model, grid = self.model, self.model.grid
        strain = Strain.of(brancher.values, grid, model._daily_rate, model.law)
        initial, tables = (
            self._strain_at_start(strain),
            (strain.amplitude, np.exp(-strain.down), np.exp(-strain.across), strain.build_up[0]),
        )
        mark, ceiling, highest = (
            np.zeros(table.shape[1]),
            np.zeros(len(grid)),
            strain.beta6 * initial,
        )
        while (highest > np.log(np.maximum(ceiling, 1e-300))).any():
            wanted = np.exp(np.clip(highest, -1, 200))
            # Where candidates are few, strain runs far ahead of what the next ones will allow.
            wanted = np.minimum(wanted, 30 * ceiling) if ceiling.any() else wanted
            raised = np.where(1.2 * wanted > ceiling, 2 * wanted, ceiling)
            first, cell = brancher.independent(raised - ceiling)
            layer = brancher.with_descendants(first)
            layer[PARENT, layer[PARENT] >= 0] += table.shape[1]
            marks = np.zeros(layer.shape[1])
            marks[: len(cell)] = brancher.rng.uniform(ceiling[cell], raised[cell])
            table, mark, ceiling = (
                np.concatenate([table, layer], axis=1),
                np.r_[mark, marks],
                raised,
            )

            parent, order = table[PARENT].astype(np.int64), np.argsort(table[DAYS], kind="stable")
            head, rank = (
                roots(np.where(parent < 0, np.arange(len(parent)), parent)),
                np.argsort(order),
            )
            root = np.where(parent[head] == -1, rank[head], -1)
            columns = (
                table[DAYS],
                grid.locate(table[LON], table[LAT]),
                table[LEVEL].astype(np.int64),
                root,
                mark,
            )
            closing = self.days, 0, -1, -1, 0.0  # so that the strain is checked up to the end
            days, cell, level, root, marks = (
                np.append(c[order], last) for c, last in zip(columns, closing, strict=True)
            )
            kept, highest = thin(
                days, cell, level, root, marks, tables, strain.beta6, initial.copy(), ceiling
            )
        kept = kept[rank]
        table[PARENT] = np.where(parent >= 0, np.cumsum(kept)[np.maximum(parent, 0)] - 1, parent)
        return table[:, kept]

    def _strain_at_start(self, strain: Strain) -> FloatArray:
        model, real = self.model, self.history
        if not len(real) or (model.start is not None and model.start >= self.start):
            return np.zeros(len(model.grid))
        origin = real.time[0] if model.start is None else model.start
        real = real.between(start=origin)
        days = times.days_since(np.append(real.time, self.start), origin)
        cell, level = (
            np.append(model.grid.locate(real.lon, real.lat), -1),
            np.append(model.law.level(real.magnitude), -1),
        )
        return strain.follow(days, cell, level, model._daily_rate).final

    def as_events(self, table: FloatArray) -> Events:
        parent, order = table[PARENT].astype(np.int64), np.argsort(table[DAYS], kind="stable")
        ids = np.char.add("sim-", (np.argsort(order) + 1).astype(str)).astype(object)
        real_ids = self.history.extra.get("eventID", np.full(len(self.history), ""))
        parents = np.full(len(ids), "", dtype=object)
        parents[parent >= 0] = ids[parent[parent >= 0]]
        parents[parent < -1] = [
            real_ids[i] or f"real-{self.history.time[i]}" for i in -2 - parent[parent < -1]
        ]
        return Events(
            times.add_days(self.start, np.minimum(table[DAYS], self.days - 1 / times.MS_PER_DAY)),
            table[LON],
            table[LAT],
            self.model.law.values[table[LEVEL].astype(np.int64)],
            table[DEPTH] if self.model.settings.max_depth_km else None,
            {
                "eventID": ids,
                "Agency": np.full(len(ids), "synthetic", dtype=object),
                "parent": parents,
            },
        )


def simulate(
    model: EtasModel,
    start: times.DateLike,
    end: times.DateLike,
    *,
    history: EventsLike | None = None,
    seed: int = 0,
) -> Events:
    """Draw one synthetic catalogue from an ETAS model.

    The simulation is exact: by branching, and with strain by thinning. A model whose sequences
    would grow without end is refused.

    Parameters
    ----------
    model
        A fitted model, or one with parameters of your own.
    start, end
        The period, as dates such as ``"2010-01-01"`` or as decimal years.
    history
        Real events whose aftershocks run on into the period. Only those before ``start`` count. By
        default there are none, even for a fitted model, so the rate starts low.
    seed
        The seed of the random numbers.

    Returns
    -------
    hmtk_ext.Events
        The synthetic events, without the history. The column ``extra["parent"]`` holds the
        ``eventID`` of each one's parent, and is empty for a background event.

    Examples
    --------
    >>> from hmtk_ext import Grid, RateGrid, etas
    >>> average = RateGrid(Grid(10, 11, 40, 41, 1.0), [2.995, 7.0], [[100.0]], 1.0, "synthetic")
    >>> values = {"k": 0.03, "alpha": 1.2, "p": 1.15, "c_days": 0.01, "half_distance_km": 4.0}
    >>> model = etas.EtasModel(etas.EtasSettings(min_mag=3.0), values, average)
    >>> events = etas.simulate(model, 2000, 2010, seed=1)
    >>> 500 < len(events) < 2000  # about 100 a year
    True
    >>> events.extra["parent"][0]  # the first event has none
    ''
    """
    check_range("seed", seed, 0)
    simulator = Simulator.of(model, start, end, history)
    simulator.check(model.parameters)
    return simulator.as_events(
        simulator.run(model.parameters, model.background(), np.random.default_rng(seed))
    )
