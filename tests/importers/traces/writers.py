"""Write any sweep in each layout, as its maker documents it or as its files look."""

import numpy as np


def _rows(separator, *columns, end=""):
    rows = zip(*columns, strict=True)
    return "".join(separator.join(f"{x:.12E}" for x in row) + end + "\n" for row in rows)


def _db(s):
    return 20 * np.log10(abs(s))


def _deg(s):
    return np.angle(s, deg=True)


def _pna(titles, *columns):
    head = "!CSV A.01.01\n!Date: Friday, March 11, 2016 14:42:30\n\nBEGIN CH1_DATA\n"
    return f"{head}Freq(Hz),{titles}\n{_rows(',', *columns)}END\n"


def _fieldfox(unit, f, values):
    head = f"! DATA Freq,S21\n! FREQ UNIT Hz\n! DATA UNIT {unit}\n"
    return f"{head}BEGIN\n{_rows(',', f, values)}END\n"


def _siglent(format, f, values):
    head = f"Meas Type,S21\nFormat,{format}\n\nTrace Data\nFrequency,Formatted Data\n"
    return head + _rows(",", f, values)


def _citi(f, format, first, second):
    return (
        f"CITIFILE A.01.00\nNAME CH1_DATA\nVAR Freq MAG {len(f)}\nDATA S[2,1] {format}\n"
        f"VAR_LIST_BEGIN\n{_rows(',', f)}VAR_LIST_END\nBEGIN\n{_rows(',', first, second)}END\n"
    )


# Each takes frequencies in Hz and a complex S21.
VECTOR = {
    "touchstone.s2p": lambda f, s: (
        "# MHz S MA R 50\n" + _rows(" ", f / 1e6, *[0 * f] * 2, abs(s), _deg(s), *[0 * f] * 4)
    ),
    "one_trace.s1p": lambda f, s: (
        "!S1P File: Measurement: S21:\n# Hz S RI R 50\n" + _rows(" ", f, s.real, s.imag)
    ),
    "pna_mag.csv": lambda f, s: _pna("S21(MAG),S21(DEG)", f, abs(s), _deg(s)),
    "pna_log.csv": lambda f, s: _pna(
        "S21 Log Mag(dB),S11 SWR(U),S21 Unwrapped Phase(°),S21 Delay(s)",
        *(f, _db(s), 0 * f + 2, _deg(s) - 720, 0 * f),
    ),
    "pna_lin.csv": lambda f, s: _pna("S21 Phase(°),S21 Lin Mag(U)", f, _deg(s), abs(s)),
    "pna_real.csv": lambda f, s: _pna("S21 Real(U),S21 Imag(U)", f, s.real, s.imag),
    "pna_polar.csv": lambda f, s: _pna("S21 POLAR Real(U),S21 POLAR Imag(U)", f, s.real, s.imag),
    "fieldfox.csv": lambda f, s: (
        "! FILETYPE CSV\n" + _fieldfox("dB", f, _db(s)) + _fieldfox("Degrees", f, _deg(s))
    ),
    "rs_semicolons.csv": lambda f, s: (
        "#\nfreq[Hz];mag:Trc1_S21;ang:Trc1_S21;\n" + _rows(";", f, abs(s), _deg(s), end=";")
    ),
    "rs_blanks.csv": lambda f, s: (
        "#\nfreq[Hz] db:Trc1_S21 ang:Trc1_S21 \n" + _rows(" ", f, _db(s), _deg(s), end=" ")
    ),
    "rs_old.csv": lambda f, s: "freq;reTrc1_S21;imTrc1_S21;\n" + _rows(";", f, s.real, s.imag),
    "rs_displayed.csv": lambda f, s: (
        "freq[Hz];Trc1_S21[dB];Trc2_S21[°];\n" + _rows(";", f, _db(s), _deg(s))
    ),
    "anritsu.csv": lambda f, s: (
        "MS46122B\n!TRACE: ,TRACE.1,TRACE.3\n!PARAMETER: ,S11,S21\n!GRAPH: ,SWR,LOGMAG.PHASE\n"
        "PNT,FREQ1.GHZ,SWR1,FREQ3.GHZ,LOGMAG3,PHASE3.DEG\n"
        + _rows(",", np.arange(len(f)), f / 1e9, 0 * f + 2, f / 1e9, _db(s), _deg(s))
    ),
    "librevna.csv": lambda f, s: (
        "Frequency,S21_Magnitude,S21_Phase,\n" + _rows(",", f, _db(s), _deg(s), end=",")
    ),
    "librevna_linear.csv": lambda f, s: (
        "Frequency,S21_Magnitude (linear),S21_Unwrapped Phase,\n" + _rows(",", f, abs(s), _deg(s))
    ),
    "copper_mountain.csv": lambda f, s: (
        "! COPPER MOUNTAIN TECHNOLOGIES, S5048, 1, 19.1\n! Date: 14.03.2019 10:15:22\n"
        "! Stimulus(Hz), S21 [dB], S21 [°]\n" + _rows(", ", f, _db(s), _deg(s))
    ),
    "siglent.csv": lambda f, s: _siglent("Log Mag", f, _db(s)) + _siglent("Phase", f, _deg(s)),
    "hfss.csv": lambda f, s: (
        '"w [mm]","Freq [GHz]","mag(S(Port2,Port1)) []","ang_rad(S(Port2,Port1)) [rad]"\n'
        + _rows(",", 0 * f + 5, f / 1e9, abs(s), np.angle(s))
    ),
    "numpy.txt": lambda f, s: (
        "# Frequency (kHz) S21 (dB) Phase (rad)\n" + _rows(" ", f / 1e3, _db(s), np.angle(s))
    ),
    "loss.csv": lambda f, s: (
        "f_MHz,Insertion Loss (dB),Phase (deg)\n" + _rows(",", f / 1e6, -_db(s), _deg(s))
    ),
    "pna.cti": lambda f, s: _citi(f, "RI", s.real, s.imag),
    "ads.cti": lambda f, s: _citi(f, "DBANGLE", _db(s), _deg(s)),
    "acdata.mdf": lambda f, s: (
        "VAR state(0) = 1\nBEGIN ACDATA\n# AC( GHz S DB R 50 )\n%F n11x n11y n21x n21y\n"
        + _rows(" ", f / 1e9, 0 * f, 0 * f, _db(s), _deg(s))
        + "END\n"
    ),
    "generalised.mdf": lambda f, s: (
        "BEGIN Sweep1.SP1.SP\n% freq(real) Z[1,1](complex)\n% S[2,1](complex)\n"
        + _rows(" ", f, 0 * f, 0 * f, s.real, s.imag)
        + "END\n"
    ),
}

# Each takes frequencies in Hz and levels in dB or dBm.
SCALAR = {
    "fieldfox_db.csv": lambda f, db: _fieldfox("dB", f, db),
    "pna_db.csv": lambda f, db: _pna("S21 Lin Mag(U)", f, 10 ** (db / 20)),
    "pna.prn": lambda f, db: "S21 Log Mag\nFreq (Hz),\tdB,\n" + _rows(",\t", f, db, end=","),
    "copper_mountain_db.csv": lambda f, db: "! Stimulus(Hz), S21 [dB]\n" + _rows(",", f, db, 0 * f),
    "rigol.csv": lambda f, db: (
        "Trace1,\nFreq,,Amp,,\n"
        + "".join(f"  {x:.12E},Hz,  {y:.12E}, dBm,\n" for x, y in zip(f, db, strict=True))
    ),
    "x_series.csv": lambda f, db: (
        f"Number of Points,{len(f)}\nY Axis Units,dBm\nDATA\n" + _rows(",", f, db)
    ),
}
