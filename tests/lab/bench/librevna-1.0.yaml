# A simulated analyser for pyvisa-sim, written by antlab: antlab measure --sim THIS_FILE --dut NAME
# Each resource replays one trace. Its `trace`, `ports` and `geometry` are for antlab alone.
spec: '1.1'
resources:
  TCPIP0::trace1.invalid::inst0::INSTR:
    device: device1
    trace: tiny
    ports: 1
    geometry: {}
devices:
  device1:
    eom:
      TCPIP INSTR: {q: "\n", r: "\n"}
    delimiter: ''
    properties:
      '*IDN?':
        getter: {q: '*IDN?', r: 'LibreVNA,LibreVNA-GUI,SIM6AB98C,simulated'}
      '*OPC?':
        getter: {q: '*OPC?', r: '1'}
      DEV:CONN?:
        getter: {q: 'DEV:CONN?', r: SIM6AB98C}
      DEV:MODE?:
        getter: {q: 'DEV:MODE?', r: VNA}
      VNA:SWEEP?:
        getter: {q: 'VNA:SWEEP?', r: FREQUENCY}
      VNA:FREQ:START?:
        getter: {q: 'VNA:FREQ:START?', r: '800000000'}
      VNA:FREQ:START {}:
        setter: {q: 'VNA:FREQ:START {}'}
      VNA:FREQ:STOP?:
        getter: {q: 'VNA:FREQ:STOP?', r: '1000000000'}
      VNA:FREQ:STOP {}:
        setter: {q: 'VNA:FREQ:STOP {}'}
      VNA:ACQ:POINTS?:
        getter: {q: 'VNA:ACQ:POINTS?', r: '3'}
      VNA:ACQ:POINTS {}:
        setter: {q: 'VNA:ACQ:POINTS {}'}
      VNA:ACQ:IFBW:
        default: '1000'
        getter: {q: 'VNA:ACQ:IFBW?', r: '{}'}
        setter: {q: 'VNA:ACQ:IFBW {}'}
      VNA:STIM:LVL:
        default: '-10'
        getter: {q: 'VNA:STIM:LVL?', r: '{}'}
        setter: {q: 'VNA:STIM:LVL {}'}
      VNA:ACQ:AVG:
        default: '1'
        getter: {q: 'VNA:ACQ:AVG?', r: '{}'}
        setter: {q: 'VNA:ACQ:AVG {}'}
      VNA:ACQ:SINGLE:
        default: 'FALSE'
        getter: {q: 'VNA:ACQ:SINGLE?', r: '{}'}
        setter: {q: 'VNA:ACQ:SINGLE {}'}
      VNA:ACQ:RUN:
        setter: {q: 'VNA:ACQ:RUN'}
      VNA:ACQ:STOP:
        setter: {q: 'VNA:ACQ:STOP'}
      VNA:ACQ:RUN?:
        getter: {q: 'VNA:ACQ:RUN?', r: 'TRUE'}
      VNA:ACQ:FIN?:
        getter: {q: 'VNA:ACQ:FIN?', r: 'TRUE'}
      VNA:CAL:ACTIVE?:
        getter: {q: 'VNA:CAL:ACTIVE?', r: SOLT_12}
      VNA:TRAC:LIST?:
        getter: {q: 'VNA:TRAC:LIST?', r: S11}
      VNA:TRAC:PARAM? S11:
        getter: {q: 'VNA:TRAC:PARAM? S11', r: S11}
      VNA:TRAC:PAUSED? S11:
        getter: {q: 'VNA:TRAC:PAUSED? S11', r: 'FALSE'}
      VNA:TRAC:TYPE? S11:
        getter: {q: 'VNA:TRAC:TYPE? S11', r: OVERWRITE}
    error:
      status_register:
      - {q: '*ESR?', command_error: '32'}
    dialogues:
    - {q: 'VNA:TRAC:DATA? S11', r: '[800000000,0.5,0],[900000000,0,0.1],[1000000000,-0.4,0.3]'}
