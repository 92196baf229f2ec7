"""One sweep in each layout that analyzers write. The values are made up."""

import numpy as np

FREQUENCY_HZ = [27e9, 27.5e9, 28e9]
S21 = np.array([0.1j, -0.01, 10**-0.025 * np.exp(-1j * np.radians(30.5))])
POWER_DBM = [-50.25, -20.5, -71.125]

VECTOR = {
    "plain.s2p": """! A cable at 23 °C
# GHz S DB R 50
27.0 -30.5 1.5 -20.0 90.0 -60.0 5.0 -31.0 2.0
27.5 -30.5 1.5 -40.0 180.0 -60.0 5.0 -31.0 2.0
28.0 -30.5 1.5 -0.5 -30.5 -60.0 5.0 -31.0 2.0
""",
    "version2.ts": """[Version] 2.0
# MHz S DB R 50
[Number of Ports] 2
[Two-Port Data Order] 12_21
[Number of Frequencies] 3
[Reference] 50
75
[Network Data]
27000 -30.5 1.5 -60.0 5.0
  -20.0 90.0 -31.0 2.0
27500 -30.5 1.5 -60.0 5.0 -40.0 180.0 -31.0 2.0 ! a remark
28000 -30.5 1.5 -60.0 5.0 -0.5 -30.5 -31.0 2.0
[End]
""",
    "keysight_db.csv": """!CSV A.01.01
!Keysight Technologies,N5227B,MY00000000,A.13.95.09
!Source: Standard

BEGIN CH1_DATA
Freq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)
27000000000,-30.5,1.5,-20,90
27500000000,-30.5,1.5,-40,180
28000000000,-30.5,1.5,-0.5,-30.5
END
""",
    "keysight_ri.csv": """!CSV A.01.01
BEGIN CH1_DATA
Freq(Hz),S21(REAL),S21(IMAG)
27000000000,0,0.1
27500000000,-1.0E-002,0
28000000000,0.8134303802,-0.4791471117
END
""",
    "rs_vna.csv": """# Version 1.00
#
freq[Hz];re:Trc1_S21;im:Trc1_S21;
2.700000000000000E+010;0.0;1.0E-001;
2.750000000000000E+010;-1.0E-002;0.0;
2.800000000000000E+010;8.134303802E-001;-4.791471117E-001;
""",
    "stacked.csv": """Machine Module SVA1032X
Trace Name,Trace A
Meas Type,S21
Format,Log Mag

Trace Data
Frequency,Formatted Data
2.700000e+10,-2.000000e+01
2.750000e+10,-4.000000e+01
2.800000e+10,-5.000000e-01
Trace Name,Trace B
Meas Type,S21
Format,Phase

Trace Data
Frequency,Formatted Data
2.700000e+10,9.000000e+01
2.750000e+10,1.800000e+02
2.800000e+10,-3.050000e+01
""",
    "typed.csv": """Frequency (GHz),S21 Log Mag (dB),S21 Phase (°)
27,-20,90
27.5,-40,180
28,-0.5,-30.5
""",
}

SPECTRUM = {
    "keysight_spectrum.csv": """Trace
Swept SA
A.14.14,N9020A
526 B25 EA3 P26,1
Segment,0
Number of Points,3
Sweep Time,0.066266667
Start Frequency,27000000000
Stop Frequency,28000000000
RBW,3000000
Detector,Peak
X Axis Units,Hz
Y Axis Units,dBm
DATA
27000000000,-50.25
27500000000,-20.5
28000000000,-71.125
""",
    "rs_spectrum.DAT": """Type;FSW-43;
Version;4.80;
Mode;ANALYZER;
Center Freq;27500000000.000000;Hz
Span;1000000000.000000;Hz
x-Axis;LIN;
SWT;500.000000;µs
Trace 1;;
Trace Mode;CLR/WRITE;
Detector;RMS;
x-Unit;Hz;
y-Unit;dBm;
Values;3;
27000000000;-50.25;
27500000000;-20.5;
28000000000;-71.125;
""",
}
