"""Write the far field of short dipoles as each solver would, from the textbook formula."""

import numpy as np

from ttdctl import load_profile

FREQUENCIES_HZ = (2.9e9, 3.1e9)
THETA, PHI = np.arange(0, 181, 10.0), np.arange(0, 361, 10.0)


def profile(folder, geometry="{elements: 4, spacing: 50 mm}", count=4):
    path = folder / "board.yaml"
    path.write_text(
        f"name: small\ngeometry: {geometry}\nband: {{min: 2.9 GHz, max: 3.1 GHz}}\n"
        f"buses:\n  main:\n    - {{chip: ttd16-element, elements: 0-{count - 1}}}\n",
        encoding="utf-8",
    )
    return load_profile(path)


def gain(port, outward):
    """What makes each port unlike the others, and unlike itself in a mirror."""
    return (1 + 0.1 * port) * np.exp(0.4j * port) * (1 + 0.2 * outward[0] + 0.1 * outward[1])


def field(port, position_m, frequency_hz, theta_deg, phi_deg, moment=(0, 1, 0)):
    """Return Eθ and Eφ, with the phase referred to the origin."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    outward = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    down = np.array([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)])
    around = np.array([-np.sin(phi), np.cos(phi), 0 * phi])
    lead = np.exp(2j * np.pi * frequency_hz / 299792458 * (np.array(position_m) @ outward))
    return [gain(port, outward) * lead * (np.array(moment) @ unit) for unit in (down, around)]


def _rows(*columns):
    return "".join(" ".join(f"{x:.7e}" for x in row) + "\n" for row in zip(*columns, strict=True))


def _parts(fields):
    return [part for each in fields for part in (each.real, each.imag)]


def hfss(folder, positions_m, *, theta=THETA, phi=PHI, shared_origin=False, **options):
    frequencies_hz = options.pop("frequencies_hz", FREQUENCIES_HZ)
    moments = options.pop("moments", None) or [options.pop("moment", (0, 1, 0))] * len(positions_m)
    angles = [grid.ravel() for grid in np.meshgrid(theta, phi, indexing="ij")]
    index = "Source Name              File Name        X      Y      Z\n"
    for port, position_m in enumerate(positions_m):
        text = "".join(f"{axis[0]:g} {axis[-1]:g} {len(axis)}\n" for axis in (theta, phi))
        text += f"Frequencies {len(frequencies_hz)}\n"
        for frequency_hz in frequencies_hz:
            at_m = position_m if shared_origin else (0, 0, 0)
            fields = field(port, at_m, frequency_hz, *angles, moments[port])
            text += f"Frequency {frequency_hz:e}\n{_rows(*_parts(fields))}"
        (folder / f"eep_{port + 1}.ffd").write_text(text, encoding="utf-8")
        index += f"A[1,{port + 1}]p:1 eep_{port + 1} {_rows(*np.array(position_m)[:, None])}"
    (folder / "eep.txt").write_text(index, encoding="utf-8")
    return folder / "eep.txt"


def ffs(folder, positions_m, *, own_origins=False, **options):
    phi, theta = (grid.ravel() for grid in np.meshgrid(PHI, THETA, indexing="ij"))
    for port, position_m in enumerate(positions_m):
        origin_m = np.array(position_m if own_origins else (0.01, 0.02, 0.03), dtype=float)
        watts = 0.5 * (port + 1)
        text = "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n"
        text += f"// #Frequencies\n2\n// Position\n{_rows(*origin_m[:, None])}0 0 1\n1 0 0\n"
        text += "".join(f"-1\n-1\n{watts}\n{each:e}\n\n" for each in FREQUENCIES_HZ)
        for frequency_hz in FREQUENCIES_HZ:
            fields = field(port, position_m - origin_m, frequency_hz, theta, phi, **options)
            rows = _rows(phi, theta, *_parts(np.sqrt(watts) * np.array(fields)))
            text += f"// >> Total #phi, #theta\n{len(PHI)} {len(THETA)}\n// >> Phi, Theta\n{rows}"
        (folder / f"farfield (broadband) [{port + 9}].ffs").write_text(text, encoding="utf-8")
    return folder


def cst_ascii(folder, positions_m, *, ludwig=False, **options):
    phi, theta = (grid.ravel() for grid in np.meshgrid(PHI[:-1], THETA, indexing="ij"))
    one, two, total, unit = (
        ("Horiz", "Verti", "E   ", "V/m") if ludwig else ("Theta", "Phi  ", "Grlz", "dBi")
    )
    titles = (
        f"Theta [deg.]  Phi   [deg.]  Abs({total})[{unit}   ]   Abs({one})[{unit}   ]  "
        f"Phase({one})[deg.]  Abs({two})[{unit}   ]  Phase({two})[deg.]  Ax.Ratio[dB    ]\n"
    )
    for port, position_m in enumerate(positions_m):
        for frequency_hz in FREQUENCIES_HZ:
            a, b = field(port, position_m, frequency_hz, theta, phi, **options)
            if ludwig:
                cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
                a, b = a * cos - b * sin, a * sin + b * cos
            sizes = [abs(e) if ludwig else 20 * np.log10(abs(e) + 1e-12) for e in (a, b)]
            turns = [np.angle(e, deg=True) % 360 for e in (a, b)]
            rows = _rows(theta, phi, 0 * phi, sizes[0], turns[0], sizes[1], turns[1], 0 * phi)
            path = folder / f"farfield (f={frequency_hz / 1e9:g}) [{port + 1}].txt"
            path.write_text(f"{titles}{'-' * 150}\n{rows}", encoding="utf-8")
    return folder


def _along(units, outward, port, position_m, frequency_hz, moment=(0, 1, 0)):
    """Return the field's components along any unit vectors that are square to the direction."""
    lead = np.exp(2j * np.pi * frequency_hz / 299792458 * (np.array(position_m) @ outward))
    return [gain(port, outward) * lead * (np.array(moment) @ unit) for unit in units]


def _frame(direction, one_deg, two_deg):
    """Return a direction, and the unit vectors along which each of its two angles grows."""
    one, two = np.radians(one_deg) + 1e-5, np.radians(two_deg) + 1e-5  # off any pole
    outward = np.array(direction(one, two))
    steps = [np.array(direction(one + a, two + b)) - outward for a, b in 1e-6 * np.eye(2)]
    return outward, [step / np.linalg.norm(step, axis=0) for step in steps]


def _spherical(theta, phi):
    return np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)


def _grid(one, two):
    return (grid.ravel() for grid in np.meshgrid(one, two))


def feko(folder, positions_m, ports, *, own_workplanes=False):
    theta, phi = _grid(THETA[:10], PHI)
    outward, units = _frame(_spherical, theta, phi)
    turn = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]) if own_workplanes else np.eye(3)
    texts = {}
    for frequency_hz in FREQUENCIES_HZ:
        for port, position_m in enumerate(positions_m):
            path = folder / f"array_{port if ports == 'files' else 'all'}.ffe"
            text = f"\n#Configuration Name: Fed{port if ports == 'configurations' else ''}\n"
            text += f"#Request Name: FarField1\n#Frequency:   {frequency_hz:.8E}\n"
            if own_workplanes:
                text += "#Origin: ({}, {}, {})\n".format(*position_m)
                text += "#U-Vector: (0, 2, 0)\n#V-Vector: (-1, 0, 0)\n"
            text += (
                "#Coordinate System: Spherical\n#No. of Theta Samples: 10\n"
                "#No. of Phi Samples: 37\n#Result Type: Gain\n#No. of Header Lines: 1\n"
                '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Total)"\n'
            )
            at_m = (0, 0, 0) if own_workplanes else position_m
            fields = _along(turn @ np.array(units), turn @ outward, port, at_m, frequency_hz)
            texts[path] = texts.get(path, "") + text + _rows(theta, phi, *_parts(fields), 0 * phi)
    for path, text in texts.items():
        path.write_text(f"##File Type: Far field\n##File Format: 8\n** Dipoles\n{text}", "utf-8")
    return path


def cst_components(folder, positions_m, basis, **options):
    across, around = np.arange(-90, 91, 10.0), np.arange(-180, 180, 10.0)
    sin, cos = np.sin, np.cos
    if basis == "azimuth":
        titles, (one, two) = ("Elev.", "Azim.", "Azimu", "Eleva"), _grid(across, around)
        outward, units = _frame(lambda e, a: (cos(e) * sin(a), sin(e), cos(e) * cos(a)), one, two)
        units.reverse()
    elif basis == "alpha":
        titles, (one, two) = ("Alpha", "Epsil", "Alpha", "Epsil"), _grid(across, around)
        outward, units = _frame(lambda a, e: (sin(a), cos(a) * sin(e), cos(a) * cos(e)), one, two)
    else:
        titles, (one, two) = ("Theta", "Phi  ", "Left ", "Right"), _grid(THETA[:10], PHI[:-1])
        outward, (a, b) = _frame(_spherical, one, two)
        if "Ludwig" in basis:
            phi = np.radians(two)
            a, b = a * cos(phi) - b * sin(phi), a * sin(phi) + b * cos(phi)
        # With exp(+jωt), a left-handed wave is a + jb. A component takes the conjugate.
        units = [np.conj(a + 1j * b) / 2**0.5, np.conj(a - 1j * b) / 2**0.5]
    head = (
        "{0} [deg.]  {1} [deg.]  Abs(E   )[V/m   ]  Abs({2})[V/m   ]  Phase({2})[deg.]  "
        "Abs({3})[V/m   ]  Phase({3})[deg.]  Ax.Ratio[      ]\n----------\n"
    ).format(*titles)
    for port, position_m in enumerate(positions_m):
        for frequency_hz in FREQUENCIES_HZ:
            fields = _along(units, outward, port, position_m, frequency_hz, **options)
            polar = [part for each in fields for part in (abs(each), np.angle(each, deg=True))]
            path = folder / f"farfield (f={frequency_hz / 1e9:g}) [{port + 1}].txt"
            path.write_text(head + _rows(one, two, 0 * one, *polar, 0 * one), encoding="utf-8")
