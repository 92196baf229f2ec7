version: 1
simulated: false
profile: ttd16-28ghz
band: {center: 27 GHz, width: 2 GHz, subcarriers: 600}
dead: [3]
calibration: board.ttdcal
buses:
  main: {bridge: serprog, port: COM5, clock: 2 MHz, baud: 115200, timeout: 1 s, startup: 3 s}
analyzer:
  resource: "TCPIP0::127.0.0.1::5025::SOCKET"
  backend: "@py"
  dialect: pna
  points: 101
  parameter: S21
  if_bandwidth: 1 kHz
  averages: 2
  power: -20 dBm
  max_power: -5 dBm
  timeout: 5 s
probe: {angle: 5 deg, distance: 1.2 m}
positioner: {kind: rotctld, address: "127.0.0.1:4533", min: -80, max: 80, zero: 90, direction: -1}
