version: 1
profile: ttd16-28ghz
analyzer: {resource: "TCPIP0::192.0.2.10::5025::SOCKET"}
probes:
  - {angle: -30 deg, parameter: S12}
  - {Angle: 40°, Parameter: s13, distance: 2 m}
