// The hazard's tables: values at a site, whole maps, curves, and rows for a CSV file.
function makeHazard(data, sites) {
  const unpacked = new Map();
  const chanceCount = data.chances.length;

  async function table(model, measure, kind) {
    const key = `${model.name}/${measure.name}/${kind}`;
    if (!unpacked.has(key)) unpacked.set(key, await unpack.rows(data.tables[key]));
    const rows = unpacked.get(key);
    const isWhole = !data.tables[key].is_part;
    // A table that had no room holds only the listed sites.
    const codesAt = (site) => {
      const column = isWhole ? site.index : data.listed.indexOf(site.index);
      return column < 0 ? undefined : rows.map((row) => row[column]);
    };
    return { isWhole, codesAt };
  }

  // Its valuesAt gives the mean, and then the ends of the band if the model has one.
  async function map({ model, measure, chance }) {
    const { isWhole, codesAt } = await table(model, measure, "maps");
    const isOfChance = (_, row) => data.chances[row % chanceCount] === chance;
    return { isWhole, valuesAt: (site) => codesAt(site)?.filter(isOfChance).map(unpack.eightDigits) };
  }

  async function curves(model, measure, site) {
    const codes = (await table(model, measure, "curves")).codesAt(site);
    const count = measure.levels.length;
    return codes && [0, 1, 2].map((part) => codes.slice(part * count, (part + 1) * count).map(unpack.chance));
  }

  // Each row says all that is needed to use its numbers.
  async function csvRows(choices, chosenSites, placeName) {
    const ends = data.band.map((quantile) => `quantile_${quantile}`);
    const rows = [["name", "lon", "lat", "vs30_m_s", "model", "measure", "unit", "probability", "in_years", "return_period_years", "mean", ...ends, "covered", "failed_checks"]];
    for (const choice of choices) {
      const { model, measure, chance } = choice;
      const { valuesAt } = await map(choice);
      for (const site of chosenSites) {
        const [mean = "see its hazard_map.csv", ...band] = valuesAt(site) ?? [];
        const where = [placeName ?? site.name, site.lon, site.lat, site.vs30];
        const what = [model.name, measure.name, measure.unit, chance.poe, data.years, chance.period];
        const failed = model === data.models[0] ? sites.doubtsAt(site).map(([check]) => check).join("; ") : "not checked";
        rows.push([...where, ...what, mean, ...ends.map((_, end) => band[end]), +site.isCovered, failed]);
      }
    }
    return rows;
  }

  return { map, curves, csvRows };
}
