"""What detrending knows about one camera of a field, and keeps from one night to the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.arrays import F64, Mask
from streamer.photometry import METADATA, FieldData
from streamer.science.detrend.decorrelation import Decorrelation
from streamer.science.detrend.kernels import CHI2
from streamer.science.detrend.regression import Columns, Rows


@dataclass(frozen=True)
class Model:
    """mag[star, frame] = mean[star] + zero_point[frame] + coefficients[star] @ basis[:, frame] + noise.

    There may be fewer components than the settings allow, or none.
    """

    zero_point: F64
    frame_variance: F64
    frame_trust: F64
    """Each frame's say in the stars' terms: under 1 on a heavy night."""
    basis: F64
    """[component, frame], each of unit scatter at the last refit, so that coefficients are magnitudes."""
    stars: Rows
    """Each star's mean and coefficients, its variance, and the running sums behind them."""
    steering: F64
    """Each star's say in the frames' terms, from 0 to 1."""
    ridge: F64
    """The inverse variance of the prior on a star's mean and on each of its coefficients."""
    refit_frames: int
    """How many frames the last full fit saw."""
    usual_pattern: float
    """How strong a pattern an ordinary night leaves in the residuals."""
    usual_night_weight: float
    """What new nights are weighed against; 0 when it is not known, which calls for a full fit."""
    refit_reason: str
    """Why the latest update was a full fit; empty when it was incremental."""
    metadata: tuple[str, ...] = ()
    """The kinds that the last full fit had to decorrelate against."""
    decorrelation: Decorrelation | None = None
    """As of the last full fit; None without metadata. All the rest is of the magnitudes less this."""

    @property
    def frames(self) -> int:
        """How many frames the model covers."""
        return len(self.zero_point)

    @property
    def components(self) -> int:
        """How many SysRem components the model has."""
        return len(self.basis)

    @property
    def coefficients(self) -> F64:
        """Each star's coefficient of each component, [star, component]."""
        return self.stars.terms[:, 1:]

    @property
    def refitted(self) -> bool:
        """Whether the latest update was a full fit."""
        return bool(self.refit_reason)

    @property
    def usual_variance(self) -> float:
        """The variance of a typical point of the median star; infinite when no star has points."""
        return self.stars.usual_variance

    @property
    def cloudy(self) -> Mask:
        """The frames on which the median star has less than about half its usual weight."""
        return self.frame_variance > self.usual_variance

    @property
    def variance_removed(self) -> float:
        """The share of a star's variance that SysRem removes, averaged over stars."""
        seen = self.stars[self.stars.sums[:, CHI2] > 0]
        if not len(seen.variance) or not self.components:
            return 0.0
        normal, coefficients = seen.normal(), seen.terms[:, 1:]
        about_zero = np.einsum("sk,skl,sl->s", coefficients, normal[:, 1:, 1:], coefficients)
        of_mean = np.einsum("sk,sk->s", coefficients, normal[:, 0, 1:]) ** 2 / normal[:, 0, 0]
        removed = np.maximum(about_zero - of_mean, 0)
        return float(np.mean(removed / (removed + seen.sums[:, CHI2])))

    def frame_columns(self) -> Columns:
        """The frames, as the fixed side of a fit of stars."""
        design = np.vstack([np.ones(self.frames), self.basis])
        return Columns(self.zero_point, self.frame_variance, self.frame_trust, design)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """The whole model as named float64 arrays, for the store."""
        reason = REFIT_REASONS.index(self.refit_reason)
        return {
            "zero_point": self.zero_point,
            "frame_variance": self.frame_variance,
            "frame_trust": self.frame_trust,
            "usual_night_weight": np.array([self.usual_night_weight]),
            "basis": self.basis,
            "star_terms": self.stars.terms,
            "star_variance": self.stars.variance,
            "star_sums": self.stars.sums,
            "steering": self.steering,
            "ridge": self.ridge,
            "refit": np.array([self.refit_frames, self.usual_pattern, reason], np.float64),
        } | self._decorrelation_arrays()

    def _decorrelation_arrays(self) -> dict[str, NDArray[Any]]:
        if self.decorrelation is None:
            return {}
        parts = {f"metadata_{name}": values for name, values in vars(self.decorrelation).items()}
        return parts | {"metadata": np.array([METADATA.index(name) for name in self.metadata], np.float64)}

    @staticmethod
    def from_arrays(arrays: Mapping[str, NDArray[Any]]) -> "Model":
        """The model that `to_arrays` gave these arrays for. One from a store of format 1 weighed no night."""
        own = {name: np.array(array, np.float64, order="C") for name, array in arrays.items()}
        refit_frames, usual_pattern, reason = own["refit"]
        parts = {name.removeprefix("metadata_"): own[name] for name in own if name.startswith("metadata_")}
        return Model(
            zero_point=own["zero_point"],
            frame_variance=own["frame_variance"],
            frame_trust=own.get("frame_trust", np.ones(len(own["zero_point"]))),
            basis=own["basis"],
            stars=Rows(own["star_terms"], own["star_variance"], own["star_sums"]),
            steering=own["steering"],
            ridge=own["ridge"],
            refit_frames=int(refit_frames),
            usual_pattern=float(usual_pattern),
            usual_night_weight=float(own.get("usual_night_weight", [0.0])[0]),
            refit_reason=REFIT_REASONS[int(reason)],
            metadata=tuple(METADATA[int(kind)] for kind in own.get("metadata", ())),
            decorrelation=Decorrelation(**parts) if parts else None,
        )


@dataclass(frozen=True)
class Camera:
    """One camera's photometry of a field, and the model that is up to date with it."""

    data: FieldData
    model: Model


# Stored by position, so only ever append.
REFIT_REASONS = ("", "first", "requested", "growth", "new_pattern", "new_stars", "new_metadata")
