// A plot as a picture that stands alone, for a file and for paper.
function picture(name, titles, { scale, key = [] }) {
  const SHARPNESS = 2;
  const LINE_PX = 18;
  const plot = plots.view(name);
  const { width, height } = plot.bbox;
  const canvas = element("canvas", "", { role: "img", ariaLabel: titles.join(". ") });
  const pen = canvas.getContext("2d");
  const FONT = "13px system-ui, sans-serif";

  function wrapped(text) {
    const lines = [""];
    for (const word of text.split(" ")) {
      const longer = `${lines.at(-1)} ${word}`.trim();
      if (pen.measureText(longer).width > width - 16 && lines.at(-1)) lines.push(word);
      else lines[lines.length - 1] = longer;
    }
    return lines;
  }

  function drawScale(top) {
    const step = (width - 48) / scale.colours.length;
    scale.colours.forEach((colour, index) => {
      pen.fillStyle = colour;
      pen.fillRect(24 + index * step, top + 16, step + 0.5, 14);
    });
    Object.assign(pen, { fillStyle: "black", textAlign: "center" });
    scale.edges.forEach((edge, index) => pen.fillText(edge, 24 + index * step, top + (step < 44 && index % 2 ? 0 : 34)));
  }

  function drawKey(top) {
    key.forEach((model, index) => {
      pen.fillStyle = model.colour;
      pen.fillRect(8, top + index * LINE_PX + 4, 20, 4);
      pen.fillStyle = "black";
      pen.fillText(model.name, 34, top + index * LINE_PX);
    });
  }

  pen.font = FONT;
  const lines = titles.flatMap(wrapped);
  const top = 10 + lines.length * LINE_PX;
  canvas.width = SHARPNESS * width;
  canvas.height = SHARPNESS * (top + height + (scale ? 56 : 8 + key.length * LINE_PX));
  pen.scale(SHARPNESS, SHARPNESS);
  pen.fillStyle = "white";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  Object.assign(pen, { font: FONT, fillStyle: "black", textBaseline: "top" });
  lines.forEach((line, index) => pen.fillText(line, 8, 8 + index * LINE_PX));
  pen.drawImage(plot.export("png").canvas, 0, top, width, height);
  if (scale) drawScale(top + height);
  else drawKey(top + height);
  return canvas;
}
