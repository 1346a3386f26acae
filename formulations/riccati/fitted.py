"""The cost model's fitted numbers. `make cost-model` fits them again, and rewrites this file.

They decide only how soon the optimum is found. Costs are in the units of `costs.Costs`.
"""

# A step of a sweep and of a factorisation, with vector registers: by entry, or for two states.
DENSE_SWEEP = 1.0
DENSE_FACTOR = 0.2
MODAL_SWEEP = 0.25
MODAL_FACTOR = 0.35
TWO_STATE_SWEEP = 16.0
TWO_STATE_FACTOR = 12.0

# The interior-point method.
INTERIOR_ITERATIONS = 10.0
ITERATIONS_FOR_MOTION = 5.8  # more, if limits on the motion take part
STEPS_PER_PIECE = 28.0  # of scalar work, in an iteration
FAR_START_INTERIOR_FACTOR = 1.3

# One change of the active set.
STEPS_PER_CHANGE = 80.0
PASSES_PER_CHANGE = 1.3  # over the factor's entries
STEPS_PER_NEW_ROW = 50.0  # these two are for a new factor
PASSES_PER_NEW_ROW = 0.125
PASSES_PER_FORM = 0.55  # over the entries, in writing a net window's table
PASSES_PER_PRODUCT = 1.8  # and in multiplying two of its rows
SAVED_BY_TRIANGLE = 0.8  # the share of a change's cost that a triangular factor spares
WORTH_KEEPING = 1.1  # the most that mending the last factor may cost, in new ones

# The number of changes.
LEAST_CHANGES = 2.0  # in a warm solve
WANDERING = 4.0  # changes that a shift by the whole horizon brings, for each output that binds
CROSSINGS_PER_PRICED_OUTPUT = 3.0  # a priced piece is reached through a breakpoint
CHANGES_PER_SOFT_CROSSING = 3.3
CHANGES_PER_POWER_CROSSING = 1.8
BINDING_PER_RATE_BREACH = 0.85  # the steps that bind in the end; for the force it is 1
BINDING_PER_SPEED_BREACH = 0.3
BINDING_PER_POWER_BREACH = 0.6
BINDING_PER_OTHER_BREACH = 0.25  # a few points of contact hold a long breach of the stroke
CHANGES_PER_BINDING = 0.3
CHANGES_WHEN_CROWDED = 1.6  # more, where the binding limits take all of the forces' freedom
FAR_START_CHANGES_FACTOR = 2.5
MEAN_ACTIVE_SHARE = 0.6  # of the final active set, over a cold solve

# The active-set method's cost, in interior-point solves.
WORTH_TRYING = 0.7  # the most that it may be expected to take, from a stale warm start
WORTH_GUESSING = 0.7  # likewise, for a cold start to hold many outputs at once
WORTH_PROBING = 3.0  # and for it to start at all
WARM_BUDGET = 2.0  # the most that it may spend from a warm start
COLD_BUDGET = 1.0  # and from a cold one
WORTH_GOING_ON = 0.25  # the most that the breaches that are left may be expected to take
PROBE_BUDGET = 0.1  # what a cold solve spends between two reviews

# The choice of a start, and of what to hold.
USUAL_SWEEPS = 5.0  # that correcting all statuses at once takes
FEW_TO_HOLD = 24.0  # with fewer breaches, all of the force, a cold start holds them all
LEAST_GAIN = 0.06  # of the largest; a smaller breach mostly vanishes once that one is held
