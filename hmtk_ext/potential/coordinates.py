"""The parameters as one vector, with the prior's density and gradient along it.

Spreads are logarithms. A field is held as the standardised weights of its sine modes: the data say
little about most cells, so their own values would pin the field's level, spread and dependence.
"""

import math

import numpy as np
from scipy.fft import dstn

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.potential.structure import Parameters, Structure

_DRAWN_WITH_THE_CYCLE = ("cycle_sd", "phase_sd")


class Coordinates:
    """The first ``n_shared`` are those of all cells together; the rest are by cell."""

    def __init__(self, model: Structure) -> None:
        self.model = model
        self.own = [name for name in model.with_prior if name not in _DRAWN_WITH_THE_CYCLE]
        shared = [name for name in self.own if not name.endswith(("_base", "growth"))]
        sizes = {name: np.size(model.priors[name][0]) for name in shared}
        self.n_shared = sum(sizes.values())
        sizes |= {name: model.n_cells for name in (*model.fields, *self.own) if name not in sizes}
        ends = np.cumsum([0, *sizes.values()])
        self.spans = dict(zip(sizes, map(slice, ends[:-1], ends[1:]), strict=True))

    def _joined(self, parts: Parameters) -> FloatArray:
        return np.hstack([parts[name] for name in self.spans])

    def _waves(self, values: FloatArray) -> FloatArray:
        """From cells to modes, or back."""
        image = values.reshape(self.model.observations.shape)
        return np.asarray(dstn(image, 1, norm="ortho").ravel())

    def _stiffness(self, p: Parameters, field: str) -> FloatArray:
        return np.asarray(1 - p[f"{field}_dependence"] @ self.model.cosines)

    def vector(self, p: Parameters) -> FloatArray:
        parts = {name: np.log(p[name]) if name.endswith("_sd") else p[name] for name in self.spans}
        for field in self.model.fields:
            modes = self._waves(self.model.deviation(p, field))
            parts[field] = modes * np.sqrt(self._stiffness(p, field)) / p[f"{field}_sd"]
            parts[f"{field}_dependence"] = _unbounded(p[f"{field}_dependence"])
        return self._joined(parts)

    def parameters(self, vector: FloatArray, others: Parameters) -> Parameters:
        p = dict(others)
        for name, span in self.spans.items():
            value = np.exp(vector[span]) if name.endswith("_sd") else vector[span].copy()
            p[name] = value if np.ndim(others[name]) else value[0]
        for field in self.model.fields:
            p[f"{field}_dependence"] = _bounded(p[f"{field}_dependence"])
            modes = p[f"{field}_sd"] * p[field] / np.sqrt(self._stiffness(p, field))
            p[field] = p[f"{field}_level"] + p[f"{field}_base"] + self._waves(modes)
        return p

    def log_prior(self, vector: FloatArray, p: Parameters) -> float:
        total = sum(self.model.own_density(p, name) for name in self.own)
        for field in self.model.fields:
            free = vector[self.spans[f"{field}_dependence"]]
            total += _log_volume(free) - np.square(vector[self.spans[field]]).sum() / 2
        return float(total)

    def gradient(self, vector: FloatArray, p: Parameters, data: Parameters) -> FloatArray:
        """Of the log posterior, from that of the ``data`` by the parameters themselves."""
        model, parts = self.model, data | {"growth_level": data["growth"].sum()}
        for field in model.fields:
            modes, stiffness = vector[self.spans[field]], self._stiffness(p, field)
            by_mode = self._waves(data[field]) * p[f"{field}_sd"] / np.sqrt(stiffness)
            parts |= {
                field: by_mode - modes,
                f"{field}_base": data[field],
                f"{field}_level": data[field].sum(),
                f"{field}_sd": by_mode @ modes,
                f"{field}_dependence": model.cosines @ (by_mode * modes / stiffness) / 2,
            }
        for name in self.own:
            first, second = model.priors[name]
            if name.endswith("_sd"):
                parts[name] = parts[name] + second * ((first / p[name]) ** 2 - 1)
            else:
                parts[name] = parts[name] + (first - p[name]) / second**2
            if name.endswith("_dependence"):
                parts[name] = _pulled_back(vector[self.spans[name]], parts[name])
        return self._joined(parts)

    def first_curvature(self) -> FloatArray:
        """A guess, on the high side, from the priors and the number of events."""
        model = self.model
        parts: Parameters = {field: np.ones(model.n_cells) for field in model.fields}
        for name in self.own:
            second = model.priors[name][1]
            parts[name] = 2 * second if name.endswith("_sd") else second**-2.0
        an_event = dict.fromkeys(("noise_sd", "short_sd", "mu_level", "mu_sd"), 4.0)
        an_event |= {"a_level": 20, "neighbours": 20, "growth_level": len(model.limit) ** 2 / 10}
        for name, each in (an_event | {"mu": 4 / model.n_cells}).items():
            parts[name] = parts.get(name, 0) + each * model.n_seen
        return self._joined(parts)


# A field is proper if its dependences' sizes add up to less than 1/2, and the posterior often lies
# against that bound. So a free vector whose sizes add up to r stands for (1 - exp(-r))/2 of them.
def _reach(free: FloatArray) -> tuple[float, float]:
    """``r``, and the factor from the free vector to the dependences."""
    r = max(float(np.abs(free).sum()), 1e-9)
    return r, -math.expm1(-r) / (2 * r)


def _bounded(free: FloatArray) -> FloatArray:
    return free * _reach(free)[1]


def _unbounded(dependence: FloatArray) -> FloatArray:
    size = float(np.clip(np.abs(dependence).sum(), 1e-12, 0.5 - 1e-15))
    return dependence * -math.log1p(-2 * size) / size


def _log_volume(free: FloatArray) -> float:
    r, factor = _reach(free)
    return float((len(free) - 1) * np.log(factor) - r)


def _pulled_back(free: FloatArray, gradient: FloatArray) -> FloatArray:
    """The gradient by the free vector, with that of ``_log_volume``."""
    r, factor = _reach(free)
    slope = (math.exp(-r) / 2 - factor) / r
    along = slope * (gradient @ free) + np.divide((len(free) - 1) * slope, factor) - 1
    return np.asarray(factor * gradient + along * np.sign(free))
