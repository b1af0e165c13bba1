// Feeds the two plots of explorer.py from the tables of packing.py.
const explorer = (() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("explorer-data").textContent);
  const named = (name) => Bokeh.documents.map((own) => own.get_model_by_name(name)).find(Boolean);
  const listed = data.listed.map(([site]) => site);
  const unpacked = new Map();
  let lon, lat, x, pixels, veiled = [], site = listed[0], queue = Promise.resolve();

  async function unpack({ shape: [rows, columns], text }) {
    const binary = atob(text), content = new Uint8Array(binary.length);
    for (let i = 0; i < content.length; i++) content[i] = binary.charCodeAt(i);
    const stream = new Blob([content]).stream().pipeThrough(new DecompressionStream("deflate"));
    const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
    const codes = new Int32Array(rows * columns), size = codes.length;
    for (let row = 0, i = 0; row < rows; row++) {
      for (let column = 0, sum = 0; column < columns; column++, i++) {
        let folded = 0;
        for (let at = i, shift = 0; at < bytes.length; at += size, shift += 8) folded |= bytes[at] << shift;
        sum += (folded >>> 1) ^ -(folded & 1);
        codes[i] = sum + (row ? codes[i - columns] : 0);
      }
    }
    return Array.from({ length: rows }, (_, row) => codes.subarray(row * columns, (row + 1) * columns));
  }

  async function table(model, measure, kind) {
    const key = `${model.name}/${measure.name}/${kind}`, isPart = data.tables[key].is_part;
    if (!unpacked.has(key)) unpacked.set(key, await unpack(data.tables[key]));
    const rows = unpacked.get(key), column = isPart ? listed.indexOf(site) : site;
    return { whole: isPart ? null : rows, here: column < 0 ? null : rows.map((row) => row[column]) };
  }

  const valueOf = (code) => code && +`${100 + ((code - 1) % 900)}e${Math.floor((code - 1) / 900) - 12}`;
  const shown = (code) => (code ? (valueOf(code) < 1000 ? valueOf(code).toPrecision(3) : valueOf(code)) : "0");
  const choice = () => [data.models[byId("model").value], data.measures[byId("measure").value], +byId("chance").value];

  function element(tag, text, style = {}) {
    const made = document.createElement(tag);
    made.textContent = text;
    Object.assign(made.style, style);
    return made;
  }

  function tell(id, text) {
    byId(id).textContent = text;
    byId(id).hidden = !text;
  }

  async function drawMap() {
    const [model, measure, chance] = choice(), { edges, colours } = measure.scales[chance];
    const { whole } = await table(model, measure, "maps"), count = data.grid ? data.grid.count : 0;
    const shades = Float32Array.from(x, (_, i) => {
      const value = whole ? valueOf(whole[chance][i]) : NaN;
      return whole ? Math.min(edges.findLastIndex((edge) => edge <= value), colours.length - 1) + 0.5 : NaN;
    });
    named("shades").setv({ palette: colours, high: colours.length });
    if (data.grid) {
      const [height, width] = data.grid.shape, image = new Float32Array(height * width).fill(NaN);
      pixels.forEach((pixel, i) => (image[pixel] = shades[i]));
      const { Float32NDArray } = Bokeh.require("core/util/ndarray");
      named("cells").data = { image: [new Float32NDArray(image, [height, width])] };
    }
    named("points").data = { x: x.slice(count), y: lat.slice(count), shade: shades.slice(count) };
    byId("scale").replaceChildren(...colours.map((own, i) => element("span", edges[i], { borderTopColor: own })));
    byId("scale").append(element("span", edges.at(-1), { flex: "none" }));
    tell("scale-label", `Mean ${measure.label}, ${data.chances[chance]}`);
    tell("no-map", whole ? "" : `This map would make the page too large. It is in ${model.name}/hazard_map.csv.`);
  }

  async function listValues() {
    const [chosen, measure, chance] = choice(), rows = [];
    for (const model of data.models) {
      const { here } = await table(model, measure, "maps"), row = element("tr", "");
      const [mean, ...band] = (here ?? []).filter((_, i) => i % data.poes.length === chance).map(shown);
      row.append(element("td", model.name, { borderLeft: `5px solid ${model.colour}`, paddingLeft: ".4rem" }));
      row.append(element("td", mean ?? "see its CSV"), element("td", band.join(" to ")));
      row.style.fontWeight = model === chosen ? "bold" : "";
      rows.push(row);
    }
    byId("values").replaceChildren(...rows);
    tell("values-label", measure.label);
  }

  async function drawCurves() {
    const [chosen, measure, chance] = choice(), { levels } = measure, count = levels.length;
    const lines = { x: [], y: [], colour: [], width: [] }, band = { x: [], y: [], colour: [] }, missing = [];
    for (const model of data.models) {
      const { here } = await table(model, measure, "curves");
      if (!here) {
        missing.push(model.name);
        continue;
      }
      const [mean, low, high] = [0, 1, 2].map((k) => here.slice(k * count, (k + 1) * count).map((code) => 10 ** (-code / 100)));
      Object.entries({ x: levels, y: mean, colour: model.colour, width: model === chosen ? 3 : 1 }).forEach(([key, own]) => lines[key].push(own));
      if (model === chosen && low.length) Object.assign(band, { x: [[...levels, ...levels.toReversed()]], y: [[...low, ...high.toReversed()]], colour: [model.colour] });
    }
    named("lines").data = lines;
    named("band").data = band;
    named("chance").data = { y: [data.poes[chance]] };
    named("intensity").axis_label = measure.label;
    // From below the map's values to where exceedance is too rare to matter, as in hazard.py.
    const lastAbove = (poe) => Math.max(0, ...lines.y.map((curve) => curve.findLastIndex((own) => own >= poe)));
    const start = Math.max(levels[0], levels[lastAbove(Math.max(...data.poes))] / 5);
    const end = levels[Math.min(lastAbove(Math.min(...data.poes) / 100) + 2, count - 1)];
    named("curves").x_range.setv({ start, end });
    tell("no-curve", missing.length ? `The curves of ${missing.join(", ")} would make the page too large, except at the listed places. They are in each model's hazard_curves_${measure.name}.csv.` : "");
  }

  async function drawSite() {
    const place = listed.indexOf(site), where = `${lon[site]}, ${lat[site]}`;
    byId("place").value = place < 0 ? "" : site;
    named("chosen").data = { x: [x[site]], y: [lat[site]] };
    tell("where", `Site at ${where}${veiled.includes(site) ? ". The catalogue does not cover it, so these values are likely to be too low" : ""}`);
    await listValues();
    await drawCurves();
  }

  // One change at a time, so that a slow table cannot overwrite a later choice.
  function inTurn(...steps) {
    byId("explorer").ariaBusy = "true";
    const own = (queue = steps.reduce((before, step) => before.then(step), queue));
    own.then(() => (byId("explorer").ariaBusy = String(own !== queue)));
  }

  function chooseNear(east, north) {
    const squeeze = Math.cos((north * Math.PI) / 180);
    const apart = x.map((own, i) => Math.hypot((own - east) * squeeze, lat[i] - north));
    const nearest = apart.reduce((best, own, i) => (own < apart[best] ? i : best), 0);
    inTurn(() => (site = nearest), drawSite);
  }

  async function start() {
    [lon, lat] = (await unpack(data.places)).map((row) => Float64Array.from(row, (code) => code / 1e5));
    x = lon.map((own) => (own < data.west ? own + 360 : own - 360 >= data.west ? own - 360 : own));
    if (data.grid) [pixels] = await unpack(data.pixels);
    if (data.veiled) [veiled] = await unpack(data.veiled);
    const labels = { model: data.models.map((own, i) => own.name + (i ? "" : " (recommended)")), measure: data.measures.map((own) => own.name), chance: data.chances };
    for (const [id, texts] of Object.entries(labels)) {
      byId(id).append(...texts.map((text, i) => new Option(text, i)));
      byId(id).onchange = () => inTurn(drawMap, drawSite);
    }
    byId("place").append(...data.listed.map(([own, name]) => new Option(name, own)));
    byId("place").onchange = ({ target: { value } }) => inTurn(() => (site = +value), drawSite);
    document.body.classList.add("exploring");
    Bokeh.logger.set_level("warn");
    await Promise.all(JSON.parse(data.plots).map((plot) => Bokeh.embed.embed_item(plot)));
  }

  inTurn(start, drawMap, drawSite);
  return { chooseNear };
})();
