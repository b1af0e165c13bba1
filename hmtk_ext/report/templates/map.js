// The map's view, and what the pointer and the keys do to it. The wheel and a finger still scroll the page.
const plots = {
  named: (name) => Bokeh.documents.map((own) => own.get_model_by_name(name)).find(Boolean),
  view: (name) => Bokeh.index.find_one(plots.named(name)),
};

function makeMap(data, sites, towns, { onChoose, onStep, onHover, onMove }) {
  const MARKER_PX = 7;
  const MOST_ZOOM = 256;
  const MOST_LABELS = 12;
  const STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
  const [west, east, south, north] = data.bounds;
  const whole = { x: (west + east) / 2, y: (south + north) / 2, zoom: 1 };
  const plot = plots.named("map");
  const surface = document.getElementById("surface");
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  let view = whole;
  let focus = whole;
  let drag;

  const frame = () => plots.view("map").frame.bbox;
  const pixelDeg = () => Math.max((east - west) / frame().width, (data.aspect * (north - south)) / frame().height) / view.zoom;

  function show({ x, y, zoom }) {
    view = zoom > 1 ? { x: clamp(x, west, east), y: clamp(y, south, north), zoom: Math.min(zoom, MOST_ZOOM) } : whole;
    if (!frame().width || !frame().height) return; // while the page is printed
    const halfWidth = (pixelDeg() * frame().width) / 2;
    const halfHeight = (pixelDeg() * frame().height) / 2 / data.aspect;
    plot.x_range.setv({ start: view.x - halfWidth, end: view.x + halfWidth });
    plot.y_range.setv({ start: view.y - halfHeight, end: view.y + halfHeight });
    labelTowns();
  }

  function move(to) {
    show(to);
    onMove();
  }

  const isInView = (x, y) => x > plot.x_range.start && x < plot.x_range.end && y > plot.y_range.start && y < plot.y_range.end;

  // The largest in view, as far as their names have room.
  function labelTowns() {
    const [wide, tall] = [90 * pixelDeg(), (26 * pixelDeg()) / data.aspect];
    const labels = [];
    for (const town of towns) {
      const x = sites.xOf(town.lon);
      const isFree = labels.every((other) => Math.abs(other.x - x) > wide || Math.abs(other.y - town.lat) > tall);
      if (isFree && isInView(x, town.lat) && isInView(x + 0.7 * wide, town.lat)) labels.push({ x, y: town.lat, name: town.short });
      if (labels.length >= Math.min(MOST_LABELS, frame().width / 45)) break;
    }
    plots.named("towns").data = Object.fromEntries(["x", "y", "name"].map((key) => [key, labels.map((own) => own[key])]));
  }

  // Its place, and the site that answers there. Nothing on the axes or beyond a pole.
  function under(event) {
    const box = surface.getBoundingClientRect();
    const [left, top] = [event.clientX - box.left, event.clientY - box.top];
    const x = view.x + (left - frame().hcenter) * pixelDeg();
    const y = view.y - ((top - frame().vcenter) * pixelDeg()) / data.aspect;
    if (!frame().contains(left, top) || Math.abs(y) > 90) return undefined;
    const place = { lon: degrees.wrapped(x), lat: y };
    const site = sites.at(place, (MARKER_PX * 111.2 * pixelDeg()) / data.aspect);
    return { x, y, left, top, site, place: site ?? { lon: +place.lon.toFixed(3), lat: +y.toFixed(3) } };
  }

  const zoomBy = (factor) => move({ ...(factor > 1 && isInView(focus.x, focus.y) ? focus : view), zoom: view.zoom * factor });
  const actions = { "+": () => zoomBy(2), "=": () => zoomBy(2), "-": () => zoomBy(0.5), 0: () => move(whole) };
  for (const own of document.querySelectorAll("#zoom button")) own.onclick = actions[own.dataset.key];

  surface.onkeydown = (event) => {
    const step = STEPS[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(step || actions[event.key])) return;
    event.preventDefault();
    if (step) onStep(...step, event.shiftKey ? 10 : 1);
    else actions[event.key]();
  };
  surface.onpointerdown = (event) => {
    if (event.button) return;
    drag = { from: view, left: event.clientX, top: event.clientY, hasMoved: false };
    surface.setPointerCapture(event.pointerId);
  };
  surface.onpointermove = (event) => {
    if (!drag) return onHover(under(event));
    const [right, down] = [event.clientX - drag.left, event.clientY - drag.top];
    drag.hasMoved ||= Math.hypot(right, down) > MARKER_PX;
    if (drag.hasMoved) show({ ...view, x: drag.from.x - right * pixelDeg(), y: drag.from.y + (down * pixelDeg()) / data.aspect });
  };
  surface.onpointerup = (event) => {
    const spot = drag && !drag.hasMoved && under(event);
    if (spot) onChoose(spot.place, spot.site);
    else onMove();
    drag = undefined;
  };
  surface.onpointercancel = () => (drag = undefined);
  surface.onpointerleave = () => onHover(undefined);
  surface.onwheel = (event) => {
    const spot = (event.ctrlKey || event.metaKey) && under(event);
    if (!spot) return;
    event.preventDefault();
    const zoom = Math.min(view.zoom * 2 ** clamp(-event.deltaY / 100, -1, 1), MOST_ZOOM);
    const kept = view.zoom / zoom; // so that the place under the pointer stays there
    move({ x: spot.x + (view.x - spot.x) * kept, y: spot.y + (view.y - spot.y) * kept, zoom });
  };
  for (const size of ["inner_width", "inner_height"]) plot.properties[size].change.connect(() => show(view));

  function mark(place) {
    focus = { x: sites.xOf(place.lon), y: place.lat };
    plots.named("chosen").data = { x: [focus.x], y: [focus.y] };
    if (!isInView(focus.x, focus.y)) show({ ...focus, zoom: view.zoom });
  }

  // Without values, the map stays empty.
  function paint(values, { edges, colours }) {
    const shadeOf = (value) => Math.min(edges.findLastIndex((edge) => edge <= value), colours.length - 1) + 0.5;
    const shades = Float32Array.from(sites.all, (site) => (values ? shadeOf(values[site.index]) : NaN));
    plots.named("shades").setv({ palette: colours, high: colours.length });
    if (data.grid) {
      const [rows, columns] = data.grid.shape;
      const image = new Float32Array(rows * columns).fill(NaN);
      sites.pixels.forEach((pixel, index) => (image[pixel] = shades[index]));
      const { Float32NDArray } = Bokeh.require("core/util/ndarray");
      plots.named("cells").data = { image: [new Float32NDArray(image, [rows, columns])] };
    }
    const [x, y] = ["x", "lat"].map((key) => sites.points.map((site) => site[key]));
    plots.named("points").data = { x, y, shade: shades.slice(sites.pixels.length) };
  }

  show(whole);
  return { show, mark, paint, view: () => view };
}
