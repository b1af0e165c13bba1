"""Classical hazard for point sources, from tables of hazardlib's ruptures and ground motion.

The table. Probabilities are tabulated at nodes on about 220 rings and 64 azimuths around the
source, leaving out mirror images. The rings are 0.2 km apart at the source and 1.5% of the distance
apart far from it. They close up again near the maximum distance, where ruptures drop out. For each
site, the rate of every source in range is shared among the four nearest nodes, and the sums are
multiplied by the table. Positions are measured in the plane tangent to the globe at the source, so
the date line is no special case. Each depth and kind of rupture has its own table, with half the
rings and azimuths for sources at 30 km or deeper, and for layers of 500 points or more. A ground-
motion model that takes a single distance is computed at a few hundred distances and interpolated.
The models of a study share their tables.

Magnitudes. The sources' magnitude distributions are written, to within 0.05%, as mixtures of a few
common distributions. Sources with one b-value need only one, and a b-value that varies about five.
Woo's rates take eight if those fit them to 0.05% on average and 0.5% at worst, and else one for
each bin.

Interpolation errors. Each node carries an estimate of its interpolation error. Where the errors
could add up to 0.5% of a site's probabilities, the sources responsible are computed rupture by
rupture. Among 500 points or more the errors mostly cancel, and the estimate may reach 1%. A table
that adds little to a site's hazard is allowed a larger relative error. A job too small to repay a
table is computed rupture by rupture throughout. On a grid, pairs of site and source with the same
relative position share that work.

Soils. Site parameters mostly scale the ground motion, which only shifts the hazard curve. Other
effects, such as nonlinear soil response, are interpolated between the tables of a few
representative sites. Such sites are added until the model, tried at every site, is nowhere off by
0.2%. A freely varying Vs30 takes about 15 tables with a nonlinear model, and one with a linear one.

Latitude. hazardlib draws a rupture's edges along the strike from each corner, so the outline twists
a little where meridians converge. Sources are therefore grouped in bands of latitude, each with its
own table, and the remaining twist is counted among the errors. Sources very near a pole are
computed rupture by rupture.

The maximum distance. The engine drops a few ruptures just inside the maximum distance, because it
first selects sites by a circle and a box around each source. The tables drop the same ones.

The branches of a logic tree differ only in their rates and their ground-motion model, so one pass
over the sources computes them all. That pass uses only every fourth ring and eighth azimuth, and
sources count as one if their group is twenty times as far away as its radius. Its errors are nearly
the same in all branches, so each layer's curves at a site are rescaled to the mean that the full
tables give. A job of over 300,000 points is worked on region by region, to bound its memory. Where
the ground-motion models of a tectonic region differ by less than 0.5% of a site's rate, their mean
stands for them all.
"""
