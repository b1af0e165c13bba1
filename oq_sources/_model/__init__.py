"""What a job and its result are in memory: rates, settings, sites, the logic tree."""
