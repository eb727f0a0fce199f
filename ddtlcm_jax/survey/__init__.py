"""The values that every later layer takes: responses, people, and the design with its variances."""
