# A simulated analyser for pyvisa-sim, written by antlab: antlab measure --sim THIS_FILE --dut NAME
# Each resource replays one trace. Its `trace`, `ports` and `geometry` are for antlab alone.
spec: '1.1'
resources:
  ASRL1::INSTR:
    device: device1
    trace: tiny
    ports: 1
    geometry: {}
devices:
  device1:
    eom:
      ASRL INSTR: {q: "\r", r: ch>}
    delimiter: ''
    properties:
      info:
        getter: {q: info, r: "info\r\nBoard: NanoVNA-H 4\r\n"}
      version:
        getter: {q: version, r: "version\r\nsimulated\r\n"}
      sweep:
        getter: {q: sweep, r: "sweep\r\n800000000 1000000000 3\r\n"}
      bandwidth:
        getter: {q: bandwidth, r: "bandwidth\r\nbandwidth 3 (1000Hz)\r\n"}
      cal:
        getter: {q: cal, r: "cal\r\nload Es Er cal'ed\r\n"}
      resume:
        getter: {q: resume, r: "resume\r\n"}
      sweep {}:
        setter: {q: 'sweep {}', r: "sweep\r\n"}
      bandwidth {}:
        setter: {q: 'bandwidth {}', r: "bandwidth\r\n"}
    dialogues:
    - {q: scan 800000000 1000000000 3 3, r: "scan 800000000 1000000000 3 3\r\n800000000 0.5 0\r\n900000000 0 0.1\r\n1000000000 -0.4 0.3\r\n"}
