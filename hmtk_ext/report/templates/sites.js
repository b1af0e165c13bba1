// The sites of the map: where they are, and which of them answers for a place.
const degrees = (() => {
  const wrapped = (lon, west = -180) => west + ((((lon - west) % 360) + 360) % 360);
  const angle = (value, signs) => `${Math.abs(+value.toFixed(5))}°${value % 180 ? signs[+(value > 0)] : ""}`;
  const lon = (value) => angle(wrapped(value), "WE");
  const lat = (value) => angle(value, "SN");

  function apartKm(one, other) {
    const radians = Math.PI / 180;
    const north = Math.sin(((one.lat - other.lat) * radians) / 2);
    const east = Math.sin(((one.lon - other.lon) * radians) / 2);
    const squeeze = Math.cos(one.lat * radians) * Math.cos(other.lat * radians);
    return 2 * 6371 * Math.asin(Math.min(Math.sqrt(north ** 2 + squeeze * east ** 2), 1));
  }

  return { wrapped, lon, lat, apartKm, of: (place) => `${lat(place.lat)}, ${lon(place.lon)}` };
})();

async function loadSites(data) {
  const SAME_PLACE_KM = 0.1;
  const [west, east, south, north] = data.bounds;
  const [lon, lat] = await unpack.rows(data.places);
  const [vs30, veiled, ...inDoubt] = await unpack.rows(data.facts);
  const [pixels] = data.grid ? await unpack.rows(data.grid.pixels) : [[]];
  const names = new Map(data.names);
  // On the map, longitudes run on past 180°.
  const xOf = (own) => degrees.wrapped(own, (west + east) / 2 - 180);

  const all = Array.from(lon, (_, index) => ({
    index,
    name: names.get(index),
    lon: lon[index] / 1e5,
    lat: lat[index] / 1e5,
    x: xOf(lon[index] / 1e5),
    vs30: unpack.eightDigits(vs30[index]),
    isCovered: !veiled[index],
  }));
  const points = all.slice(pixels.length);
  const byPixel = new Map(Array.from(pixels, (pixel, index) => [pixel, all[index]]));

  function nearest(place, among = all) {
    let best;
    let leastKm = Infinity;
    for (const site of among) {
      const km = degrees.apartKm(place, site);
      if (km < leastKm) [best, leastKm] = [site, km];
    }
    return best;
  }

  function inCell(place) {
    if (!data.grid) return undefined;
    const [rows, columns] = data.grid.shape;
    // As Grid.locate, a place on an edge belongs to the cell north and east of it.
    const row = Math.floor(((place.lat - south) / (north - south)) * rows + 1e-6);
    const column = Math.floor(((xOf(place.lon) - west) / (east - west)) * columns + 1e-6);
    return column >= 0 && column < columns ? byPixel.get(row * columns + column) : undefined;
  }

  // A single site answers only within reach. Otherwise a place takes its cell, or has no result.
  function at(place, reachKm = SAME_PLACE_KM) {
    const point = nearest(place, points);
    return point && degrees.apartKm(place, point) <= reachKm ? point : inCell(place);
  }

  // The nearest site in a direction, for the arrow keys.
  function beside(place, eastward, northward) {
    const isAhead = (site) => {
      const [dx, dy] = [site.x - xOf(place.lon), site.lat - place.lat];
      const ahead = dx * eastward + dy * northward;
      return ahead > 1e-6 && ahead > 0.99 * Math.abs(dx * northward + dy * eastward);
    };
    return nearest(place, all.filter(isAhead));
  }

  const doubtsAt = (site) => data.doubts.filter((_, row) => inDoubt[row][site.index]);
  return { all, points, pixels, xOf, nearest, at, beside, doubtsAt };
}
