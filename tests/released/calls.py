"""Real calls, which between them use every keyword that a release took through `**options`."""

import dataclasses
import threading

import ttdctl
from tests.released.jobs import small_bench
from ttdctl import Bench, Calibration, Impairments, StoppedError, Target
from ttdctl.ota.tune import tune
from ttdctl.ota.verify import verify
from ttdctl.report import Horn
from ttdctl.runs import RunInfo

_BEAMS = [
    {"angles_deg": [-20, 20], "shares": [0.4, 0.6], "elevations_deg": [0, 0], "assign": "given"},
    {"sines": [0, 0.3], "edges_hz": [28e9], "method": "jpta", "rounds": 1, "snr_db": 10.0},
    {"sines": [0, 0.3], "method": "refined", "weights": [1, 2], "objective": "fair"},
    {"angles_deg": [10], "nulls_deg": [-25], "null_elevations_deg": [0], "focus_m": None},
    {"angles_deg": [10], "method": "refined", "max_delay_s": 1e-9, "strict": False, "taper": None},
    {"angles_deg": [10], "dead": [3], "common_offset": False},
]
_LIMITS = [
    {"max_loss_db": 1, "max_pointing_deg": 5, "max_beamwidth_deg": 60, "max_side_lobe_db": -5},
    {"min_gain_db": 0, "max_null_db": None, "max_squint_deg": None, "fixed_probe": True},
]
_SIMULATOR = {
    "profile": "board.yaml",
    "impairments": None,
    "controller": None,
    "bridge": None,
    "analyzer": None,
    "positioner": None,
    "center_hz": 28e9,
    "width_hz": 1e9,
    "points": 11,
    "probe_angle_deg": 5.0,
    "probe_distance_m": 2.0,
    "sweep_time_s": 0.0,
    "turntable_deg_per_s": None,
    "settle_s": 0.0,
    "real_time": False,
    "horn_dbi": None,
    "mount": "azimuth over elevation",
    "settings": {},
}
_FAULT = {"db": 3.0, "dbm": 0.0, "ending": b"", "errno": 5, "position": 0, "seconds": 1, "value": 0}


def sample_calls(sim, bench):
    """Map each path to a function, its positional arguments, and sets of keywords to add.

    The current folder must hold the files of `runs-0.2.0`.
    """
    stop = threading.Event()
    stop.set()  # a job checks its request, and then ends before its first sweep
    job = {"resume": False, "overwrite": True, "progress": None, "stop": stop}
    beams = [*_BEAMS, {"target": Target.of(bench.band, angles_deg=[10])}]
    jobs = [beam | job for beam in beams]
    checks = [each | job for each in (*_BEAMS, *_LIMITS, {"target": None})]
    steering, board = bench.plan(angles_deg=[10]), bench.board
    run = bench.measure("short.ttd", steering, scan_deg=[0, 10, 20], overwrite=True)
    horn = Horn(ttdctl.open_run("horn.ttd"), 20.0)
    figures = [{"beam": None, "nulls_deg": [0], "edges_hz": None, "gate_s": None, "horn": horn}]
    scan = {"scan_deg": [0], "scan_elevation_deg": [0], "by": "codes"}
    refresh = {"recipe": "refresh", "previous": Calibration.load("board.ttdcal")}
    tuning = {"sweeps": 200, "fixed_probe": False}
    errors = [dataclasses.asdict(Impairments())]
    codes = {name: getattr(steering.codes, name) for name in ("on", "delay", "phase", "gain")}
    facts = {name: getattr(run.info, name) for name in RunInfo.model_fields}
    del facts["versions"], facts["started_utc"]
    return {
        "ttdctl:Bench.simulated": (lambda **k: Bench.simulated(**k).close(), (), [_SIMULATOR]),
        "ttdctl:Bench.plan": (bench.plan, (), beams),
        "ttdctl:Bench.steer": (bench.steer, (), beams),
        "ttdctl:Bench.measure": (bench.measure, ("a.ttd",), jobs),
        "ttdctl:Bench.elements": (bench.elements, ("a.ttd",), [scan | job]),
        "ttdctl:Bench.calibrate": (bench.calibrate, ("b.ttdcal",), [refresh | job]),
        "ttdctl:Bench.verify": (bench.verify, ("a.ttd",), checks),
        "ttdctl:Bench.locate": (bench.locate, ("a.ttd",), [{"field_deg": [-40, 40]} | job]),
        "ttdctl:Bench.tune": (bench.tune, ("c.json",), [each | tuning for each in jobs]),
        "ttdctl:Board.plan": (board.plan, (), beams),
        "ttdctl:Codes.replace": (steering.codes.replace, (), [codes]),
        "ttdctl:Impairments.typical": (Impairments.typical, (), errors),
        "ttdctl:Impairments.realistic": (Impairments.realistic, (), errors),
        "ttdctl:write_report": (ttdctl.write_report, (run, "report"), figures),
        "ttdctl:Beam.plot": (steering.beam.plot, (), [{"array": board.array, "band": board.band}]),
        "ttdctl:Calibration.plot": (refresh["previous"].plot, (), [{}]),
        "ttdctl.hal.steering:Steering.plot": (steering.plot, (), [{}]),
        "ttdctl.instruments.trace:Trace.plot": (bench.sweep().plot, (), [{}]),
        "ttdctl.runs:Run.plot": (run.plot, (), figures),
        "ttdctl.runs:RunInfo.starting_now": (RunInfo.starting_now, (), [facts]),
        "ttdctl.ota.tune:tune": (tune, (bench.rig, board, steering, "c.json"), [job]),
        "ttdctl.ota.verify:verify": (verify, (bench.rig, board, "a.ttd"), checks),
        "ttdctl.sim.faults:Faults.inject": (sim.faults.inject, ("stall",), [_FAULT]),
    }


def accepted_keywords():
    """Make every sample call, and map its path to the keywords that it took."""
    accepted = {}
    with small_bench() as (sim, bench):
        for path, (function, arguments, keyword_sets) in sample_calls(sim, bench).items():
            for keywords in keyword_sets:
                try:
                    function(*arguments, **keywords)
                except StoppedError:
                    pass
                except Exception as error:
                    error.add_note(f"In {path}, with {', '.join(keywords)}")
                    raise
            accepted[path] = sorted(set().union(*keyword_sets))
    return accepted
