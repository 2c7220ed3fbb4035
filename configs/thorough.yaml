# For pairs that the defaults leave undecided: up to ten times the work, at many more scales.
# A pair that is decisive early costs about the same as with the defaults.
effort: 10
p_s: 0.995
max_iter: 100
inner_iters: 3
