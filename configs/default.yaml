# The defaults, with every key explained. Copy this file, uncomment what you want to change,
# and pass it with -c. Lengths are in the files' unit; null means derived from the data.

# epsilon: null      # (or ε) a source point this close to a target point is an inlier
# gamma: null        # (or γ) two segments may match if their lengths differ by at most this
# voxel: null        # the search's grid size

# n_sample: 16       # (or N_sample) points in each sampled subset, at most 64
# m: 4               # pairs that the SDP keeps, from 3 to n_sample

# p_s: 0.95          # wanted probability of success; the search stops once it is reached
# min_iter: 1        # fewest iterations
# max_iter: 40       # most iterations
# inner_iters: 2     # samples in each iteration
# effort: 1          # 1 to 10: how hard to search on an undecided pair

# sampler: guided    # or uniform, as published
# score: constraint  # what picks the best pose; or consensus, as published
# solver: cvxopt     # any SDP solver that PICOS finds, or exact
# refine: auto       # or plane, point, trimmed, irls, none
# seed: 0

# up: null           # x, y or z: the axis that points up in both scans, within 5 degrees
# scale: false       # true: also find one uniform scale, from 1/2000 to 2000

# motion: rigid      # or level: a turn about up (z if unset) and a shift; or shift alone
# within: null       # the source's centroid is at most this far from its true place, in the files or by --init
# within_deg: null   # the same for its turn, in degrees
# appearance: true   # use colour or intensity where both scans have it

# min_confidence: 0.9  # the confidence that `aligned` needs
