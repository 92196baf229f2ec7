"""Where a run or a calibration came from, as text for people."""

from typing import Any

from ttdctl.hal.calibration import Calibration
from ttdctl.runs import Run
from ttdctl.units import format_hz


def run_facts(run: Run) -> dict[str, str]:
    header, frequency_hz = run.header, run.frequency_hz
    calibration = (header.get("calibration") or {}).get("provenance")
    facts = {
        "Run": f"{run.path.name} ({run.kind})",
        "Origin": run.origin,
        "Sweeps": sweep_count(run),
        "Reference sweeps": len(run.reference_sweeps),
        "Quantity": "complex S-parameter" if run.is_complex else "power in dBm, without phase",
        "Frequencies": f"{len(frequency_hz)}, {_range_hz(frequency_hz[0], frequency_hz[-1])}",
        "Angles": _angles(run),
        "Started": header.get("started_utc"),
        "Last sweep": run.sweeps[-1].utc if run.sweeps else None,
        "Profile": (header.get("profile") or {}).get("name"),
        "Calibrated by": calibration and f"{calibration['run']}, {calibration['measured_utc']}",
        "Imported from": header.get("request", {}).get("folder"),
        "Instrument": header.get("instrument"),
        "Analyzer settings": _pairs(header.get("analyzer")),
        "Probe": _pairs(header.get("probe")),
        "Bridges": _pairs(header.get("bridges")),
        "Positioner": header.get("positioner"),
        "Versions": _pairs(header.get("versions")),
    }
    return {name: str(fact) for name, fact in facts.items() if fact}


def sweep_count(run: Run) -> str:
    if run.is_complete:
        return str(len(run.sweeps))
    planned = run.header.get("planned_sweeps")
    return f"{len(run.sweeps)}{f' of {planned}' if planned else ''}, unfinished"


def calibration_facts(calibration: Calibration) -> dict[str, str]:
    source, quality = calibration.provenance, calibration.quality
    distance = f", {source.probe_distance_m:g} m away" if source.probe_distance_m else ""
    facts = {
        "Origin": "simulated" if calibration.simulated else "measured",
        "Profile": f"{calibration.profile_name} (fingerprint {calibration.profile_fingerprint})",
        "Band": _range_hz(calibration.low_hz, calibration.high_hz),
        "Recipe": f"{source.recipe} ({source.method})",
        "Sweeps": f"{source.sweeps}, kept in {source.run}",
        "Taken": source.measured_utc,
        "Instrument": source.instrument,
        "Probe": f"at {source.probe_angle_deg:g}°{distance}",
        "SNR": f"{quality.snr_db:.1f} dB for one element",
        "Drift taken out": f"{quality.drift_deg:.1f}°, {quality.drift_db:.2f} dB",
    }
    return {name: fact for name, fact in facts.items() if fact}


def _range_hz(low_hz: float, high_hz: float) -> str:
    return f"{format_hz(low_hz)} to {format_hz(high_hz)}"


def _angles(run: Run) -> str | None:
    angles_deg = sorted(set(run.angles_deg.tolist()))
    if len(angles_deg) > 1:
        return f"{len(angles_deg)}, {angles_deg[0]:g}° to {angles_deg[-1]:g}°"
    return f"{angles_deg[0]:g}°" if angles_deg else None


def _pairs(settings: dict[str, Any] | None) -> str:
    return "; ".join(
        f"{name} ({_pairs(value)})" if isinstance(value, dict) else f"{name}: {value}"
        for name, value in (settings or {}).items()
        if value not in (None, {})
    )
