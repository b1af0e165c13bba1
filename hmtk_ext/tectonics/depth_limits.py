"""The depths that divide kinds of earthquake, where only a catalogue can tell them apart."""

# The lower half of a subduction interface starts about here, and the crust has few events below.
INTERFACE_KM = 25.0
# A study without layers takes events down to here as crustal. No crust is much thicker, and the
# default depths of 33 and 35 km are kept.
CRUSTAL_EVENTS_KM = 50.0
# In a study with layers, the slab takes events from here down, since the deepest interfaces end
# here (Hayes et al. 2018). So between this limit and the one above, an event is left out of a
# study without layers, and belongs to the crust or the interface in one with them.
SLAB_KM = 60.0
# The customary top of deep-focus earthquakes, which are seldom felt.
DEEP_KM = 300.0
