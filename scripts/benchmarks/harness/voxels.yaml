# The peers' voxel size for each data set, in its own unit, by group or else by the name of the pair list.
# It is also the ε at which every method's consensus is counted. sdrsac is told neither.
indoor: 0.05
low_overlap: 0.05
unrelated: 0.05
stress: 0.006
stanford_bunny: 0.004
stanford_bunny_model: 0.004
stanford_dragon: 0.004
fgr: 0.05
eth_tls_facade: 0.3
nclt: 0.5
kitti: 0.5
wide_lidar: 0.5
tum_rpy: 0.05
hat: 0.01
airborne: 2.0
# The projects' sites. Of the sizes tried, each is the coarsest with which thinned KISS-Matcher gets within one
# pair of its best count. The tie goes that way because a coarser voxel makes the peers faster.
apc_shelf: 0.01
arm_david: 0.002
arm_duck: 0.002
arm_gripperopen: 0.002
arm_rubik: 0.002
hannover: 1.5
hku_loop: 0.5
orchard: 1.0
shack: 0.3
storey: 0.5
