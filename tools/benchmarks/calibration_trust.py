"""Whether a calibration knows how good it is, on seeded boards and benches."""

from collections.abc import Iterator

import numpy as np

from benchmarks.result import Result
from benchmarks.trust.cases import FAULTS, PAIRS, TRAITS, draw
from benchmarks.trust.trial import Trial, try_case

_BOARDS = 30 * len(PAIRS)
_HARMLESS_DEG = 3.0
_NEGLIGIBLE_DEG = 1.5  # with as much again in gain, still under the recipes' limit of 3°
# Warnings that the tables may be wrong. The others name a fault, which the tables allow for.
_DOUBTS = {
    "bits_do_not_add",
    "low_snr",
    "model_error",
    "origin_uncertain",
    "uneven_element",
    "unsteady",
}
# True of the method on any board, so it is neither an excuse nor a false alarm.
_STANDING = {"phase_sign_assumed"}


def run(quick: bool) -> list[Result]:
    count = 2 * len(PAIRS) if quick else _BOARDS
    return list(results([try_case(draw(seed)) for seed in range(count)]))


def is_overclaimed(trial: Trial) -> bool:
    """Whether the true error is over both 3° and twice the stated one."""
    if trial.calibration is None:
        return False
    return trial.error_deg > max(_HARMLESS_DEG, 2 * trial.calibration.quality.error_deg)


def is_silently_wrong(trial: Trial) -> bool:
    return is_overclaimed(trial) and not trial.warnings - _STANDING


def is_wrong_without_doubt(trial: Trial) -> bool:
    """Stricter: a warning of a dead element, say, does not excuse wrong tables."""
    return is_overclaimed(trial) and not trial.warnings & _DOUBTS


def is_false_alarm(trial: Trial) -> bool:
    """Whether a healthy board is refused, is given a fault, or is doubted though it is right."""
    warnings = trial.warnings - _STANDING
    is_right = np.hypot(trial.error_deg, 6.6 * trial.error_db) < np.sqrt(2) * _NEGLIGIBLE_DEG
    is_blamed = trial.calibration is None or warnings - _DOUBTS or (warnings and is_right)
    return trial.case.is_healthy and bool(is_blamed)


def results(trials: list[Trial]) -> Iterator[Result]:
    healthy = [trial for trial in trials if trial.case.is_healthy]
    yield Result("boards", len(trials))
    yield Result("healthy boards", len(healthy))
    yield Result("refused", sum(trial.calibration is None for trial in trials))
    yield Result("warned of doubtful tables", sum(bool(t.warnings & _DOUBTS) for t in trials))
    yield Result("wrong with no warning", sum(map(is_silently_wrong, trials)), at_most=0)
    yield Result("wrong with no warning about the tables", sum(map(is_wrong_without_doubt, trials)))
    doubted = sum(bool(trial.warnings & _DOUBTS) for trial in healthy)
    yield Result("healthy boards warned of doubtful tables", doubted)
    false_pct = 100 * sum(map(is_false_alarm, healthy)) / len(healthy)
    yield Result("healthy boards with a false warning or refusal", false_pct, "%", at_most=1)
    for fault, kind in (("dead element", "dead_element"), ("stuck bit", "stuck_bit")):
        faulty = [t for t in trials if t.calibration and t.case.traits & set(FAULTS) == {fault}]
        # A table of codes has no bits to name; it records what each code does.
        faulty = [t for t in faulty if fault != "stuck bit" or "table" not in t.case.kind]
        if faulty:
            named_pct = 100 * sum(kind in trial.warnings for trial in faulty) / len(faulty)
            yield Result(f"{fault} as the only fault: named, of {len(faulty)}", named_pct, "%")
    groups = {recipe: [t for t in trials if t.case.recipe == recipe] for _, recipe in PAIRS}
    groups |= {name: [t for t in trials if name in t.case.traits] for name in (*TRAITS, *FAULTS)}
    for name, group in groups.items():
        trusted = [t.error_deg for t in group if t.calibration and not t.warnings & _DOUBTS]
        if trusted:
            label = f"{name}: worst true error of the {len(trusted)} undoubted, of {len(group)}"
            yield Result(label, max(trusted), "°")
