"""Every command, under the task that it serves, with what its help shows first."""

from typing import NamedTuple


class Entry(NamedTuple):
    summary: str
    common_flags: str  # with spaces between them, in the order to show
    examples: list[str]


TASKS = {
    "Start here": {
        "demo": Entry(
            "Run the whole job on the simulated bench, ending in a report.",
            "--out --lot --profile",
            ["ttdctl demo", "ttdctl demo --lot --out demo-lot"],
        ),
        "ui": Entry(
            "Steer and measure from a browser.",
            "--bench --sim --cal --port",
            ["ttdctl ui --sim"],
        ),
    },
    "Set up a bench": {
        "profiles": Entry(
            "List, show and check board profiles.",
            "--yaml --mode",
            ["ttdctl profiles", "ttdctl profiles show ttd16-28ghz"],
        ),
        "init": Entry(
            "Write a commented bench file.",
            "--profile --controller --bridge --port --analyzer --out",
            ["ttdctl init --profile ttd16-28ghz --bridge serprog --port /dev/ttyACM0"],
        ),
        "doctor": Entry(
            "Try each link of a bench, and say what to fix.",
            "--bench --sim",
            ["ttdctl doctor --bench bench.yaml"],
        ),
        "sim": Entry(
            "Serve a simulated bench until stopped.",
            "--out --profile --impaired --seed --dead --probes",
            ["ttdctl sim --impaired --out sim.yaml"],
        ),
        "calibrate": Entry(
            "Calibrate the board over the air.",
            "--bench --sim --out --recipe --dry-run",
            ["ttdctl calibrate --sim --impaired --recipe fast --out board.ttdcal"],
        ),
    },
    "Design and steer beams": {
        "design": Entry(
            "Design a beam and predict its figures. No hardware is used.",
            "--angles --method --profile --cal",
            ["ttdctl design --angles -30,0,40"],
        ),
        "steer": Entry(
            "Write a beam to the board, and leave it there.",
            "--bench --sim --angles --method --cal --dry-run",
            ["ttdctl steer --sim --angles -30,0,40"],
        ),
        "tune": Entry(
            "Improve a beam's nulls and gain on what is measured.",
            "--bench --sim --angles --nulls --out --cal",
            ["ttdctl tune --sim --impaired --angles 20 --nulls -25 --out beam.json"],
        ),
        "compare": Entry(
            "Compare the design methods, as the HDB paper does.",
            "--methods --draws --profile --out",
            ["ttdctl compare --methods hdb,refined --draws 5"],
        ),
    },
    "Measure patterns": {
        "measure": Entry(
            "Measure one beam or many, at one angle or over a scan.",
            "--bench --sim --angles --scan --out --cal --resume",
            ["ttdctl measure --sim --angles -30,0,40 --scan -60:60:2 --out scan.ttd"],
        ),
        "elements": Entry(
            "Measure each element's own pattern.",
            "--bench --sim --scan --out",
            ["ttdctl elements --sim --scan -60:60:5 --out elements.ttd"],
        ),
        "horn": Entry(
            "Sweep a reference horn, for gain in dBi.",
            "--bench --sim --out",
            ["ttdctl horn --sim --out horn.ttd"],
        ),
    },
    "Serve users": {
        "link": Entry(
            "Give each user's SNR, EVM and throughput, for several methods.",
            "--bench --sim --angles --snr --methods --cal --out",
            [
                "ttdctl link --sim --angles -30,0,40 --snr 10 --methods hdb,phase-only",
                "ttdctl link --waveform w.sigmf-meta --capture rx.sigmf-meta",
            ],
        ),
        "waveform": Entry(
            "Write one period of OFDM with known symbols, as SigMF.",
            "--width --users --modulation --out",
            ["ttdctl waveform --width 400MHz --users 3 --out w.sigmf-meta"],
        ),
        "locate": Entry(
            "Find each probe's direction with a rainbow beam.",
            "--bench --sim --cal --field",
            ["ttdctl locate --sim --probe-angle -37"],
        ),
        "track": Entry(
            "Keep beams on moving users.",
            "--bench --sim --cal --sweeps --out",
            ["ttdctl track --sim --sweeps 30 --out track.ttd"],
        ),
    },
    "Test boards": {
        "health": Entry(
            "Name dead and weak elements.",
            "--bench --sim --mode --weak --out",
            ["ttdctl health --sim --impaired"],
        ),
        "verify": Entry(
            "Measure beams against stated limits.",
            "--bench --sim --angles --cal --min-gain --max-pointing --as-is",
            ["ttdctl verify --sim --angles -20,35 --min-gain 9dB --max-pointing 1"],
        ),
        "qualify": Entry(
            "Take one board to a verdict, by a specification.",
            "--bench --sim --serial --out --resume",
            ["ttdctl qualify spec.yaml --sim --impaired --serial SN001 --out lot"],
        ),
    },
    "Put beams in firmware": {
        "firmware": Entry(
            "Write C that forms beams on the array's own controller.",
            "--profile --cal --users --out --method",
            ["ttdctl firmware --profile ttd16-28ghz --users 3 --out beam"],
        ),
        "codebook": Entry(
            "Turn many direction sets into register codes.",
            "--profile --cal --grid --users --out --format",
            ["ttdctl codebook beams.csv --profile xband8-adar --out beams.h"],
        ),
        "stored": Entry(
            "Load, select, step or export the beams in the chips' RAM.",
            "--bench --sim --cal --out",
            [
                "ttdctl stored load beams.csv --bench bench.yaml",
                "ttdctl stored select 1 --bench bench.yaml",
            ],
        ),
    },
    "Work with files": {
        "report": Entry(
            "Draw runs, a calibration or a lot as one HTML page.",
            "--out --formats --overwrite",
            ["ttdctl report scan.ttd --formats pdf"],
        ),
        "inspect": Entry(
            "Say what a file holds.",
            "--parameter --columns",
            ["ttdctl inspect scan.ttd"],
        ),
        "import": Entry(
            "Turn a pattern's table or a folder of sweeps into a run.",
            "--out --columns --profile --pattern",
            ["ttdctl import pattern.csv --out pattern.ttd"],
        ),
        "export": Entry(
            "Write a run as netCDF, Touchstone, CSV or MATLAB.",
            "--out --format",
            ["ttdctl export scan.ttd --out scan.nc"],
        ),
    },
}
COMMANDS = {name: entry for entries in TASKS.values() for name, entry in entries.items()}
