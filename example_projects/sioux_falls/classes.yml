# Cars and trucks that share congestion, with skims, select link and turning volumes.
project: .
name: classes
matrix: demand_mc
vdf_alpha: b
vdf_beta: power
through_centroids: true
theta: 2 # per minute, for each class that has none of its own
beta: 0.5
skims: [free_flow_time, distance]
logsum: true
turns: [10, 16]
select_links:
  downtown: [28, 43]
classes:
  - name: car
    core: [car, motorcycle]
  - name: truck
    core: trucks
    pce: 2
    theta: 3
    fixed_cost: distance # metres, at 0.1 cent each and 50 cents a minute
    fixed_cost_multiplier: 0.001
    vot: 0.5
