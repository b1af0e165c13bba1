"""Constants of the OpenQuake engine that a job must respect, as found in its source (3.25)."""

# hazardlib's. HMTK's is 227 m longer.
EARTH_RADIUS_KM = 6371.0

# The engine drops ruptures outside this range without a word.
LOWEST_MAG = 2.5
HIGHEST_MAG = 10.2

# It names a branch by one character, of which it has this many.
MAX_BRANCHES = 183

# It rounds every longitude and latitude to this many decimals, about a metre.
COORDINATE_DECIMALS = 5

# It looks for sites beyond the maximum distance by a rupture's radius, but by half of that
# distance at most. So a point source reaches no farther than this many maximum distances.
POINT_REACH_FACTOR = 1.5

# Its stand-in for a probability of zero when it takes logarithms.
TINY_POE = 1e-30

# Its mark for a basin depth that the ground-motion model should estimate by itself.
UNKNOWN_BASIN_DEPTH = -999
