name: atrimap
display_name: atrimap
categories: [IO, Visualization, Simulation, Dataset]
contributions:
  commands:
    - id: atrimap.read
      title: Read a store, a study or a recording
      python_name: atrimap.viewer.plugin:get_reader
    - id: atrimap.rotor_sample
      title: Simulate a rotor
      python_name: atrimap.viewer.plugin:rotor_sample
    - id: atrimap.catheter_sample
      title: Simulate electrograms with a far field
      python_name: atrimap.viewer.plugin:catheter_sample
    - id: atrimap.rotors
      title: List the rotors and choose a map
      python_name: atrimap.viewer.qt.rotor_panel:RotorPanel
    - id: atrimap.study
      title: Choose a study's case
      python_name: atrimap.viewer.qt.study_panel:StudyPanel
    - id: atrimap.pipeline
      title: Run steps
      python_name: atrimap.viewer.qt.pipeline_panel:PipelinePanel
    - id: atrimap.traces
      title: Show an electrode's trace and spectrum
      python_name: atrimap.viewer.qt.trace_panel:TracePanel
  readers:
    - command: atrimap.read
      accepts_directories: true
      filename_patterns: ["*.zarr", "*.hea", "*.edf", "*.bdf"]
  sample_data:
    - {command: atrimap.rotor_sample, key: rotor, display_name: Simulated rotor}
    - {command: atrimap.catheter_sample, key: far-field, display_name: Simulated far field}
  widgets:
    - {command: atrimap.rotors, display_name: Rotors}
    - {command: atrimap.study, display_name: Study}
    - {command: atrimap.pipeline, display_name: Pipeline}
    - {command: atrimap.traces, display_name: Traces}
