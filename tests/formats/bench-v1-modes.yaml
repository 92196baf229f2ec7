version: 1
profile: profile-v4.yaml
mode: rx-v
dead: [1]
buses:
  main: {bridge: serprog, port: PORT}
analyzer:
  resource: TCPIP0::192.0.2.10::5025::SOCKET
  power: -10 dBm
modes:
  tx-h:
    dead: [1, 5]
    band: {center: 30 GHz, width: 1 GHz}
    analyzer: {power: -25 dBm}
