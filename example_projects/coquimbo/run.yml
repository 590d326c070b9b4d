# Coquimbo and La Serena, Chile, in the peak hour. Map data (c) OpenStreetMap contributors.
# The demand is SYNTHETIC and the link types are ASSUMED. Do not draw conclusions about the city from them.
project: .
name: base
description: Synthetic demand. Map data (c) OpenStreetMap contributors.
matrix: demand
time_field: travel_time
time_unit: minutes
theta: 2 # per minute
beta: 0.5 # minutes
max_routes: 10
# For the links that OpenStreetMap gives no speed or lanes: km/h, lanes each way, and cars a lane and hour.
link_types:
  motorway: {speed: 90, lanes: 2, lane_capacity: 2000}
  trunk: {speed: 65, lanes: 2, lane_capacity: 1600}
  primary: {speed: 50, lanes: 2, lane_capacity: 900}
  secondary: {speed: 42, lanes: 1, lane_capacity: 850}
  tertiary: {speed: 35, lanes: 1, lane_capacity: 700}
  unclassified: {speed: 30, lanes: 1, lane_capacity: 600}
  residential: {speed: 25, lanes: 1, lane_capacity: 500}
  living_street: {speed: 12, lanes: 1, lane_capacity: 200}
  centroid_connector: {speed: 25, lanes: 1, lane_capacity: 10000}
