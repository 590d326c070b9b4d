# Length-based C-logit on Sioux Falls, whose times are taken as minutes.
project: .
name: base
matrix: demand_omx
time_field: free_flow_time
capacity_field: capacity
vdf: BPR
vdf_alpha: b
vdf_beta: power
through_centroids: true # every node is a zone
theta: 2 # per minute
beta: 0.5 # minutes
commonality: length
max_routes: 13
