"""Hazard from included faults, without the engine where their ruptures float on a mesh.

All ruptures of a simple, complex or kite fault are windows on one mesh. A site's distance to each
node is found once, and that to a rupture is the least in its window. Ruptures that give the same
motion to 0.2% share a table over distance. Far from a fault, two ruptures stand for up to 16
neighbours. Branches only weigh the same ruptures anew, and a study's models all share the faults'
hazard.

A model that takes several distances, as those of NGA-West2 do, is computed rupture by rupture near
the fault. Its table serves as far in as a trial on the job's own sites shows it to err by under
0.2%.
"""
