"""What the worker and a refit report."""

from dataclasses import dataclass
from typing import Any, Literal

from models.records import FitRecord, SweepRecord


@dataclass(frozen=True)
class FitOutcome:
    """How one job ended: with a fit and its figures, or with the `reason` why there is none."""

    sweep_id: int
    dut: str
    status: Literal["fitted", "poor", "failed"]
    fit_id: int | None = None
    order: int | None = None
    rms: float | None = None
    reason: str = ""
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, sweep: SweepRecord, result: FitRecord | str) -> "FitOutcome":
        if isinstance(result, str):
            return cls(sweep.id, sweep.device.name, "failed", reason=result)
        fit = result.fit
        status: Literal["fitted", "poor"] = "poor" if fit.poor else "fitted"
        figures = (result.id, fit.order, fit.rms)
        return cls(sweep.id, sweep.device.name, status, *figures, warnings=fit.warnings)

    @property
    def messages(self) -> tuple[str, ...]:
        """The failure or the warnings, each naming the sweep."""
        texts = (f"not fitted: {self.reason}",) if self.status == "failed" else self.warnings
        return tuple(f"{self.dut} (sweep {self.sweep_id}): {text}" for text in texts)

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "warnings": list(self.warnings)}


@dataclass(frozen=True)
class FitRun:
    """The outcomes of a run of fits. `warnings` are about the run; each outcome has its own."""

    outcomes: tuple[FitOutcome, ...]
    warnings: tuple[str, ...] = ()

    def count(self, status: str) -> int:
        return sum(outcome.status == status for outcome in self.outcomes)

    @property
    def counts(self) -> dict[str, int]:
        return {status: self.count(status) for status in ("fitted", "poor", "failed")}

    def to_dict(self) -> dict[str, Any]:
        return {
            "counts": self.counts,
            "sweeps": [outcome.to_dict() for outcome in self.outcomes],
            "warnings": list(self.warnings),
        }
