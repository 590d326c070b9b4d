# The base of the tutorial. The trips are MADE UP, so draw no conclusions about the city from them.
matrix: trips.csv
theta: 2 # per minute
beta: 0.5 # minutes
time_unit: minutes
