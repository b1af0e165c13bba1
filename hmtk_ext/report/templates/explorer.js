// Holds the reader's choice of model, measure, chance and place, and shows its answer.
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("explorer-data").textContent);
  const menus = { model: data.models, measure: data.measures, chance: data.chances };
  const keyOf = (option) => option.name ?? String(option.poe);
  const choice = () => Object.fromEntries(Object.entries(menus).map(([id, options]) => [id, options[byId(id).selectedIndex]]));
  const shown = (value) => (value >= 1000 || !value ? value.toFixed(0) : value.toPrecision(3));
  const withUnit = (text) => `${text} ${choice().measure.unit}`.trim();
  const bandName = `${data.band.map((quantile) => +(100 * quantile).toPrecision(6)).join(" to ")}%`;
  // The place is where the reader asked, and the site is what answers there, if any does.
  let place, site;
  let sites, search, hazard, map, shownMap;
  let queue = Promise.resolve();

  function tell(id, text) {
    byId(id).textContent = text;
    byId(id).hidden = !text;
  }

  // One change at a time, so that a slow table cannot overwrite a later choice.
  function inTurn(...steps) {
    byId("explorer").ariaBusy = "true";
    const own = (queue = steps.reduce((before, step) => before.then(step), queue));
    own.then(() => (byId("explorer").ariaBusy = String(own !== queue)));
  }

  function choose(newPlace, newSite = newPlace.site ?? sites.at(newPlace)) {
    inTurn(() => ([place, site] = [newPlace, newSite]), drawPlace, link);
  }

  function link() {
    const { x, y, zoom } = map.view();
    const keys = Object.fromEntries(Object.entries(choice()).map(([id, option]) => [id, keyOf(option)]));
    const view = zoom > 1 ? [x, y, zoom].map((own) => +own.toFixed(4)).join("_") : "";
    return remember({ ...keys, lon: place.lon, lat: place.lat, place: place.name, view });
  }

  function restore() {
    const asked = new URLSearchParams(location.search);
    for (const [id, options] of Object.entries(menus)) {
      byId(id).selectedIndex = Math.max(options.map(keyOf).indexOf(asked.get(id)), 0);
    }
    const [lon, lat] = ["lon", "lat"].map((key) => parseFloat(asked.get(key)));
    // A link's name counts only if that place lies at its coordinates.
    const isAsked = (own) => own.name === asked.get("place") && own.lon === lon && own.lat === lat;
    const isGiven = Number.isFinite(lon) && Math.abs(lat) <= 90;
    site = isGiven ? sites.all.find(isAsked) : sites.all[data.listed[0]];
    place = site ?? search.towns.find(isAsked) ?? { lon, lat };
    site ??= sites.at(place);
    const [x, y, zoom] = (asked.get("view") ?? "").split("_").map(Number);
    if (Number.isFinite(x + y + zoom)) map.show({ x, y, zoom });
  }

  const mapTitle = ({ model, measure, chance }) => `Mean ${measure.label}, ${chance.label}, ${data.soil}, model ${model.name}`;
  const scaleOf = ({ measure, chance }) => measure.scales[data.chances.indexOf(chance)];

  async function drawMap() {
    const scale = scaleOf(choice());
    shownMap = await hazard.map(choice());
    map.paint(shownMap.isWhole && sites.all.map((own) => shownMap.valuesAt(own)[0]), scale);
    const steps = scale.edges.map((edge, index) => {
      const step = element("span");
      step.style.background = scale.colours[index] ?? "";
      step.append(element("span", edge));
      return step;
    });
    byId("scale").replaceChildren(...steps);
    tell("scale-label", mapTitle(choice()));
    tell("no-map", shownMap.isWhole ? "" : `This map would make the page too large. It is in ${choice().model.name}/hazard_map.csv.`);
    byId("save-map-csv").disabled = !shownMap.isWhole;
  }

  async function drawPlace() {
    map.mark(place);
    byId("place").value = site === (place.site ?? place) && data.listed.includes(site.index) ? site.index : "";
    tell("where", place.name ?? degrees.of(place));
    byId("result").hidden = !site;
    byId("nowhere").hidden = Boolean(site);
    if (!site) return tellNothing();
    tellAnswer();
    await listValues();
    await drawCurves();
  }

  function tellNothing() {
    const nearest = sites.nearest(place);
    tell("value", "No result here");
    tell("meaning", "The study has no site at this place.");
    byId("doubts").replaceChildren();
    byId("nowhere").textContent = `Go to the nearest site, ${degrees.apartKm(place, nearest).toFixed(0)} km away`;
    byId("nowhere").onclick = () => {
      choose(nearest, nearest);
      byId("surface").focus({ preventScroll: true });
    };
  }

  function tellAnswer() {
    const { model, measure, chance } = choice();
    const [mean, ...band] = shownMap.valuesAt(site) ?? [];
    const inBand = band.length ? ` (${bandName} band: ${withUnit(band.map(shown).join(" to "))})` : " (no band)";
    const km = degrees.apartKm(place, site);
    const at = `Site at ${degrees.of(site)}${km >= 0.5 ? `, ${km.toFixed(0)} km away` : ""}`;
    tell("value", mean === undefined ? `See ${model.name}/hazard_map.csv` : withUnit(shown(mean)));
    if (mean !== undefined) byId("value").append(element("small", inBand));
    tell("meaning", `Mean ${measure.name}, ${chance.label}, Vs30 ${site.vs30} m/s, model ${model.name}. ${at}.`);
    const doubts = sites.doubtsAt(site).map(([check, letter, advice]) => `${letter ? `In zone ${letter}` : "Here"}, the check “${check}” fails. ${advice}.`);
    if (model !== data.models[0]) doubts.unshift(`This is not the recommended model. The checks are those of ${data.models[0].name}.`);
    byId("doubts").replaceChildren(...doubts.map((text) => element("p", text, { className: "warnings" })));
  }

  async function listValues() {
    const rows = [];
    for (const model of data.models) {
      const [mean, ...band] = ((await hazard.map({ ...choice(), model })).valuesAt(site) ?? []).map(shown);
      const row = element("tr", "", { className: model === choice().model ? "chosen" : "" });
      row.append(element("td", model.name), element("td", mean ?? "see its CSV"), element("td", band.join(" to ")));
      row.cells[0].style.borderLeftColor = model.colour;
      rows.push(row);
    }
    byId("values").replaceChildren(...rows);
    tell("values-label", `Mean ${choice().measure.label}`);
    tell("band", data.band.length ? `${bandName} band` : "Band");
  }

  async function drawCurves() {
    const { model: chosen, measure, chance } = choice();
    const { levels } = measure;
    const lines = { x: [], y: [], colour: [], width: [] };
    const missing = [];
    let band = { x: [], y: [], colour: [] };
    for (const model of data.models) {
      const [mean, low, high] = (await hazard.curves(model, measure, site)) ?? [];
      if (!mean) {
        missing.push(model.name);
        continue;
      }
      const line = { x: levels, y: mean, colour: model.colour, width: model === chosen ? 3 : 1 };
      for (const key in line) lines[key].push(line[key]);
      if (model === chosen && low.length) {
        band = { x: [[...levels, ...levels.toReversed()]], y: [[...low, ...high.toReversed()]], colour: [model.colour] };
      }
    }
    plots.named("lines").data = lines;
    plots.named("band").data = band;
    plots.named("chance").data = { y: [chance.poe] };
    plots.named("intensity").axis_label = measure.label;
    // From below the map's values to where exceedance is too rare to matter, as in hazard.py.
    const poes = data.chances.map((own) => own.poe);
    const lastAbove = (poe) => Math.max(0, ...lines.y.map((curve) => curve.findLastIndex((own) => own >= poe)));
    const start = Math.max(levels[0], levels[lastAbove(Math.max(...poes))] / 5);
    const end = levels[Math.min(lastAbove(Math.min(...poes) / 100) + 2, levels.length - 1)];
    plots.named("curves").x_range.setv({ start, end });
    tell("no-curve", missing.length ? `The curves of ${missing.join(", ")} would make the page too large, except at the listed places. They are in each model's hazard_curves_${measure.name}.csv.` : "");
  }

  function hover(spot) {
    const [mean] = (spot?.site && shownMap?.valuesAt(spot.site)) ?? [];
    const value = mean === undefined ? "No result here" : withUnit(shown(mean));
    tell("pointed", spot ? `${value}\n${spot.place.name ?? degrees.of(spot.place)}` : "");
    if (!spot) return;
    const room = byId("surface").clientWidth - byId("pointed").offsetWidth;
    Object.assign(byId("pointed").style, { left: `${Math.min(spot.left + 14, room)}px`, top: `${spot.top + 16}px` });
  }

  function step(eastward, northward, count) {
    inTurn(() => {
      for (let taken = 0, next; taken < count && (next = sites.beside(site ?? place, eastward, northward)); taken++) place = site = next;
    }, drawPlace, link);
  }

  function listFound() {
    const typed = byId("search").value.trim();
    const items = search.find(typed).map((found) => {
      const item = element("li");
      const take = () => {
        choose(found);
        byId("found").replaceChildren();
        byId("search").focus({ preventScroll: true });
        byId("answer").scrollIntoView({ block: "nearest" });
      };
      const text = found.name && !found.site ? `${found.name} (${degrees.of({ lon: +found.lon.toFixed(1), lat: +found.lat.toFixed(1) })})` : found.name;
      item.append(button(text ?? degrees.of(found), take));
      return item;
    });
    const none = element("li", "No such place on this map. Try its coordinates, such as 41.9N 12.5E.");
    byId("found").replaceChildren(...(items.length || !typed ? items : [none]));
  }

  function moveInFound(event) {
    const stops = [byId("search"), ...byId("found").querySelectorAll("button")];
    const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") byId("found").replaceChildren();
    else if (event.key === "Enter" && event.target === stops[0]) stops[1]?.click();
    else if (by) stops[stops.indexOf(event.target) + by]?.focus();
    else return;
    event.preventDefault();
  }

  function mapPicture() {
    const zones = data.doubts.map(([check, letter]) => `${letter ? `Zone ${letter}` : "Also"}: the check “${check}” fails.`);
    return picture("map", [document.title, mapTitle(choice()), ...zones], { scale: scaleOf(choice()) });
  }

  function curvesPicture() {
    const title = `Hazard curves of ${byId("where").textContent}, Vs30 ${site.vs30} m/s. Bold, with its band: ${choice().model.name}.`;
    return picture("curves", [document.title, title], { key: data.models });
  }

  function equipButtons() {
    const mapName = () => `${choice().model.name} ${choice().measure.name} ${choice().chance.period} years`;
    const every = data.models.flatMap((model) => data.measures.flatMap((measure) => data.chances.map((chance) => ({ model, measure, chance }))));
    byId("save-map-csv").onclick = async () => saving.csv(await hazard.csvRows([choice()], sites.all), mapName());
    byId("save-place-csv").onclick = async () => saving.csv(await hazard.csvRows(every, [site], place.name), byId("where").textContent);
    byId("save-map-png").onclick = () => saving.file(mapPicture().toDataURL(), mapName(), "png");
    byId("save-curves-png").onclick = () => saving.file(curvesPicture().toDataURL(), `curves ${byId("where").textContent}`, "png");
    byId("share").onclick = () => {
      Object.assign(byId("link"), { value: link(), hidden: false });
      byId("link").select();
      navigator.clipboard?.writeText(link()).catch(() => {}); // it is selected, for the reader to copy
    };
    addEventListener("beforeprint", () => {
      byId("printed-map").replaceChildren(mapPicture());
      byId("printed-curves").replaceChildren(...(site ? [curvesPicture()] : []));
    });
  }

  async function start() {
    sites = await loadSites(data);
    search = makeSearch(sites, await unpack.json(data.towns));
    hazard = makeHazard(data, sites);
    const texts = {
      model: data.models.map((own, index) => own.name + (index ? "" : " (recommended)")),
      measure: data.measures.map((own) => own.label),
      chance: data.chances.map((own) => own.label.replace(/(.*) \((.*)\)/, "$2, $1")),
    };
    for (const id in menus) {
      byId(id).append(...texts[id].map((text) => new Option(text)));
      byId(id).onchange = () => inTurn(drawMap, drawPlace, link);
    }
    byId("place").append(...data.listed.map((index) => new Option(sites.all[index].name, index)));
    byId("place").onchange = ({ target }) => choose(sites.all[target.value], sites.all[target.value]);
    byId("search").oninput = listFound;
    byId("finder").onkeydown = moveInFound;
    byId("frame").style.aspectRatio = 1 / data.tallness;
    document.body.classList.add("exploring");
    Bokeh.logger.set_level("warn");
    await Promise.all(JSON.parse(data.plots).map((plot) => Bokeh.embed.embed_item(plot)));
    map = makeMap(data, sites, search.towns, { onChoose: choose, onStep: step, onHover: hover, onMove: link });
    equipButtons();
    restore();
  }

  inTurn(start, drawMap, drawPlace);
})();
