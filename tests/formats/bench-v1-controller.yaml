version: 1
profile: profile-v2.yaml
controller:
  kind: serial
  port: COM5
  baud: 115200
  start_up: 3 s
  before: "BEGIN\n"
  each: "SET {element} {delay} {phase} {on}\n"
  after: "GO\n"
  reply: "OK"
