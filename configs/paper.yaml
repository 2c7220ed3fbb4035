# SDRSAC as published (Le, Do, Hoang and Cheung, CVPR 2019), for comparison and study.
# Uniform subsets seldom hold true pairs, so this is slower and far less often right than the defaults.
sampler: uniform
score: consensus
refine: point
n_sample: 16
m: 4
p_s: 0.99
min_iter: 5
max_iter: 50    # source subsets
inner_iters: 4  # target subsets for each
