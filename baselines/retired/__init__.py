"""Playing the runs and models that were trained through wrappers which releases to 0.5 had.

Only `load_run` and `load_saved` use this folder. Stored policies depend on every map in it.

    wrappers   each of those wrappers, as a transform; and the kinds of action
    margins    the maps of MarginAction and SummaryObservation
    shapes     those of ShapeAction and CellObservation
    probes     those of ProbeAction, PayAction and ProbeObservation, whose features are `brackets`
    networks   the weights of EquivariantPolicy and SharedPolicy, from a saved model
"""
