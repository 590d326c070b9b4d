"""CLogitAssignment: the engine behind the face of AequilibraE's TrafficAssignment."""
