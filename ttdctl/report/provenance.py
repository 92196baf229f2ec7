"""Where a run or a calibration came from, as text for people."""

from typing import TYPE_CHECKING, Any

from ttdctl.hal.calibration import Calibration
from ttdctl.numeric import Floats
from ttdctl.runs import Run
from ttdctl.units import format_hz, format_s

if TYPE_CHECKING:
    from ttdctl.analysis.summary import RunSummary


def run_facts(run: Run) -> dict[str, str]:
    info, frequency_hz = run.info, run.frequency_hz
    beam = None if run.scan and run.scan.beams else run.beam_record
    calibration = (info.calibration or {}).get("provenance")
    facts = {
        "Run": f"{run.path.name} ({run.kind})",
        "Origin": run.origin,
        "Sweeps": sweep_count(run),
        "Reference sweeps": len(run.reference_sweeps),
        "Signal checks": len(run.check_sweeps),
        "Sweeps in doubt, unused": len(run.doubtful_sweeps),
        "Quantity": "complex S-parameter"
        if run.is_complex
        else f"{'magnitude in dB' if run.is_magnitude else 'power in dBm'}, without phase",
        "Frequencies": f"{len(frequency_hz)}, {range_hz(frequency_hz[0], frequency_hz[-1])}",
        "Angles": _angles(run.angles_deg, run.scan.scan_deg if run.scan else None),
        "Elevations": run.elevations_deg.any()
        and _angles(run.elevations_deg, run.scan.scan_elevation_deg if run.scan else None),
        "Beams": run.scan and run.scan.by is None and len(run.scan.beams or []),
        "Users by subband": beam and beam.users_text,
        "Started": info.started_utc,
        "Last sweep": run.sweeps[-1].utc if run.sweeps else None,
        "Profile": (info.profile or {}).get("name"),
        "Mode": (info.profile or {}).get("mode"),
        "Temperature": run.temperature_text,
        "Calibrated by": calibration and f"{calibration['run']}, {calibration['measured_utc']}",
        "Calibrated for": calibration
        and "temperature_c" in calibration
        and f"{calibration['temperature_c']:g} °C",
        "Element patterns": info.patterns and (info.patterns.path or "given in Python"),
        "Imported from": info.request.get("folder"),
        "Instrument": info.instrument,
        "Analyzer settings": _pairs(info.analyzer),
        "Probe": not info.probes and _pairs(info.probe.model_dump(exclude_unset=True)),
        "Probes": ", ".join(f"{each.angle_deg:g}° ({each.parameter})" for each in info.probes),
        "IQ captures": len(run.captures),
        "Captures in doubt, unused": len(run.doubtful_captures),
        "Controller" if info.controller else "Bridges": _pairs(info.bridges),
        "Positioner": info.positioner,
        "Versions": _pairs(info.versions),
    }
    return {name: str(fact) for name, fact in facts.items() if fact}


def run_subtitle(run: Run) -> str:
    profile = run.info.profile or {}
    board = [str(profile[key]) for key in ("name", "mode") if profile.get(key)]
    return " · ".join([run.path.name, *board, range_hz(*run.frequency_hz[[0, -1]])])


def summary_facts(summary: "RunSummary") -> dict[str, str]:
    """Say what was done to the sweeps before their figures were worked out."""
    facts = {}
    if gate := summary.gate:
        facts["Time gate"] = (
            f"±{format_s(gate.half_width_s)} around {format_s(gate.center_s)}, of which "
            f"±{format_s(gate.spread_s)} is for the array's delays and aperture"
        )
    if horn := summary.horn:
        is_number = isinstance(horn.gain_dbi, int | float)
        gain = f"{horn.gain_dbi} dBi" if is_number else f"gain from {horn.gain_dbi}"
        facts["Reference horn"] = f"{horn.run.path.name}, {gain}"
    return facts


def sweep_count(run: Run) -> str:
    if run.is_complete:
        return str(len(run.sweeps))
    planned = run.info.planned_sweeps
    return f"{len(run.sweeps)}{f' of {planned}' if planned else ''}, unfinished"


def calibration_facts(calibration: Calibration) -> dict[str, str]:
    source, quality = calibration.provenance, calibration.quality
    distance = f", {source.probe_distance_m:g} m away" if source.probe_distance_m else ""
    facts = {
        "Origin": "simulated" if calibration.simulated else "measured",
        "Profile": f"{calibration.profile_name} (fingerprint {calibration.profile_fingerprint})",
        "Band": range_hz(calibration.low_hz, calibration.high_hz),
        "Recipe": f"{source.recipe} ({source.method})",
        "Sweeps": f"{source.sweeps}, kept in {source.run}",
        "Taken": source.measured_utc,
        "Temperature": _temperature(calibration),
        "Instrument": source.instrument,
        "Probe": f"at {source.probe_angle_deg:g}°{distance}",
        "SNR": f"{quality.snr_db:.1f} dB for one element",
        "Drift taken out": f"{quality.drift_deg:.1f}°, {quality.drift_db:.2f} dB",
    }
    return {name: fact for name, fact in facts.items() if fact}


def _temperature(calibration: Calibration) -> str:
    if calibration.temperature_c is None:
        return ""
    return f"{calibration.temperature_c:g} °C ({calibration.provenance.thermometer or 'as set'})"


def range_hz(low_hz: float, high_hz: float) -> str:
    return " to ".join(dict.fromkeys(map(format_hz, (low_hz, high_hz))))


def _angles(reached_deg: Floats, asked_deg: list[float] | None) -> str | None:
    """Count the stops as they were asked for, since no two readings of one stop are the same."""
    angles_deg = sorted(set(reached_deg.tolist()))
    if asked_deg and len(angles_deg) > len(asked_deg):
        angles_deg = sorted(asked_deg)
    if len(angles_deg) > 1:
        return f"{len(angles_deg)}, {angles_deg[0]:g}° to {angles_deg[-1]:g}°"
    return f"{angles_deg[0]:g}°" if angles_deg else None


def _pairs(settings: dict[str, Any] | None) -> str:
    return "; ".join(
        f"{name} ({_pairs(value)})" if isinstance(value, dict) else f"{name}: {value}"
        for name, value in (settings or {}).items()
        if value not in (None, {})
    )
