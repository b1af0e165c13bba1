"""Two synthetic faults, as NRML."""

ACTIVE, INTERFACE = "Active Shallow Crust", "Subduction Interface"


def _fault(name, region, trace, dip, depths_km, scaling, low_mag, rates):
    return f"""<sourceGroup tectonicRegion="{region}">
<simpleFaultSource id="{name}" name="{name}"><simpleFaultGeometry>
<gml:LineString><gml:posList>{trace}</gml:posList></gml:LineString><dip>{dip}</dip>
<upperSeismoDepth>{depths_km[0]}</upperSeismoDepth><lowerSeismoDepth>{depths_km[1]}</lowerSeismoDepth>
</simpleFaultGeometry><magScaleRel>{scaling}</magScaleRel><ruptAspectRatio>2</ruptAspectRatio>
<incrementalMFD minMag="{low_mag}" binWidth="0.1"><occurRates>{rates}</occurRates></incrementalMFD>
<rake>90</rake></simpleFaultSource></sourceGroup>"""


def write_faults(path):
    path.write_text(
        '<?xml version="1.0" encoding="utf-8"?>\n'
        '<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">'
        '<sourceModel name="Synthetic faults">'
        + _fault(
            "Near", ACTIVE, "12.2 41 12.2 41.5", 50, (0, 15), "WC1994", 6.55, "0.002 0.001 0.0005"
        )
        + _fault(
            "Trench",
            INTERFACE,
            "10.6 40.3 10.6 42.3",
            20,
            (8, 40),
            "StrasserInterface",
            8.25,
            "0.003",
        )
        + "</sourceModel></nrml>"
    )
    return path
