// Finds places by name or by coordinates.
function makeSearch(sites, townRows) {
  const MOST = 8;
  const ANGLE = /([+-]?\d+(?:\.\d+)?)\s*°?\s*(?:(\d+(?:\.\d+)?)\s*['′]\s*(?:(\d+(?:\.\d+)?)\s*["″])?)?\s*([nsew])?/gi;
  const towns = townRows.map(([name, country, lon, lat, others]) => ({ name: `${name}, ${country}`, short: name, lon, lat, others }));
  const named = sites.all.filter((site) => site.name).map((site) => ({ ...site, site }));

  function byCoordinates(typed) {
    let text = typed.replaceAll("−", "-");
    if (/^[^,.]*\d,\d[^,.]*[ ;][^,.]*\d,\d[^,.]*$/.test(text)) text = text.replaceAll(",", "."); // decimal commas
    const angles = [...text.matchAll(ANGLE)].map(([, whole, minutes = 0, seconds = 0, side = ""]) => {
      const isNegative = whole.startsWith("-") || /[sw]/i.test(side);
      return { value: (isNegative ? -1 : 1) * (Math.abs(whole) + minutes / 60 + seconds / 3600), side };
    });
    if (angles.length !== 2 || /[^\s,;]/.test(text.replace(ANGLE, ""))) return [];
    // Maps write the latitude first, and our files the longitude. Each order that fits is offered.
    const places = [angles, angles.toReversed()]
      .filter(([lat, lon]) => !/[ew]/i.test(lat.side) && !/[ns]/i.test(lon.side))
      .map(([lat, lon]) => ({ lon: lon.value, lat: lat.value }))
      .filter((place) => Math.abs(place.lat) <= 90 && Math.abs(place.lon) <= 360);
    const distinct = [...new Map(places.map((place) => [degrees.of(place), place])).values()];
    const withResult = distinct.filter((place) => sites.at(place));
    return withResult.length ? withResult : distinct;
  }

  function byName(typed) {
    const wanted = folded(typed);
    const rank = (place) => {
      place.keys ??= [place.short ?? place.name, place.name, ...(place.others ?? [])].map(folded);
      if (place.keys.includes(wanted)) return 0;
      if (place.keys[1].startsWith(wanted)) return 1;
      return place.keys[1].includes(wanted) ? 2 : Infinity;
    };
    const ranked = [...named, ...towns].map((place) => [rank(place), place]).filter(([own]) => own < Infinity);
    return wanted ? ranked.sort(([one], [other]) => one - other).slice(0, MOST).map(([, place]) => place) : [];
  }

  return { towns, find: (typed) => [...byCoordinates(typed), ...byName(typed)] };
}
