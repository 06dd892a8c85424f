"""Free fermions: circuits whose rotations are quadratic in some Majorana modes."""
