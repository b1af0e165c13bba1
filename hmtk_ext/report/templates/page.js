// What every page has: buttons at its tables and figures, a search of towns, and its contents.

// A reader's or a user's text only ever becomes text.
function element(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text, ...properties });
}

function button(text, onclick) {
  return element("button", text, { type: "button", onclick });
}

// For searching: without case, accents or punctuation.
function folded(text) {
  const PLAIN = { ı: "i", ł: "l", ø: "o", đ: "d", ß: "ss" };
  const letters = text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  return letters.replace(/[ıłøđß]/g, (own) => PLAIN[own]).replace(/[^\p{L}\p{N}]+/gu, " ").trim();
}

(() => {
  const TOWNS_SHOWN = 10;
  const headings = [...document.querySelectorAll("h1, h2[id]")];
  const follows = (one, other) => other.compareDocumentPosition(one) & Node.DOCUMENT_POSITION_FOLLOWING;
  const sectionOf = (part) => headings.findLast((heading) => follows(part, heading)).textContent;

  // The keyboard can scroll only what it can reach.
  const overflow = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      const box = target.closest("table, .picture");
      if (box.scrollWidth > box.clientWidth) box.tabIndex = 0;
      else box.removeAttribute("tabindex");
    }
  });

  function toolbar(...buttons) {
    const bar = element("div", "", { className: "tools" });
    bar.append(...buttons);
    return bar;
  }

  function equipTable(table) {
    overflow.observe(table);
    if (table.closest("#explorer")) return;
    table.after(toolbar(button("Save table (CSV)", () => saving.table(table, sectionOf(table)))));
  }

  function equipFigure(figure) {
    const image = figure.querySelector("img");
    const enlarge = button("Full size", () => (enlarge.ariaPressed = figure.classList.toggle("enlarged")));
    enlarge.ariaPressed = false;
    overflow.observe(image);
    const save = button("Save figure (PNG)", () => saving.file(image.src, figure.dataset.name, "png"));
    figure.after(toolbar(save, enlarge));
  }

  function equipTowns(table) {
    const rows = [...table.tBodies[0].rows];
    const input = element("input", "", { type: "search" });
    const label = element("label", "Find a town ", { className: "filter" });
    const none = element("p", "No result here: the map has no town of that name.", { role: "status" });
    label.append(input);
    table.before(label);
    table.after(none);

    function filter() {
      const wanted = folded(input.value);
      const matches = rows.filter((row) => folded(row.cells[0].textContent).includes(wanted));
      const shown = new Set(matches.slice(0, TOWNS_SHOWN));
      for (const row of rows) row.hidden = !shown.has(row);
      none.hidden = shown.size > 0;
    }

    input.value = new URLSearchParams(location.search).get("town") ?? "";
    input.oninput = () => {
      filter();
      remember({ town: input.value });
    };
    filter();
  }

  function markSection() {
    const current = headings.findLast((heading) => heading.getBoundingClientRect().top < 120);
    for (const link of document.querySelectorAll("nav a")) {
      const isCurrent = link.hash === `#${current?.id}`;
      if (isCurrent && !link.ariaCurrent) link.parentNode.scrollLeft = link.offsetLeft - 60;
      link.ariaCurrent = isCurrent ? "true" : null;
    }
  }

  document.querySelectorAll("table").forEach(equipTable);
  document.querySelectorAll("figure").forEach(equipFigure);
  document.querySelectorAll("table.towns").forEach(equipTowns);
  addEventListener("scroll", markSection, { passive: true });
  addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((own) => (own.open = true)));
})();

// Keeps a reader's choices in the address, which a reload and a link then hold.
function remember(choices) {
  const address = new URL(location.href);
  for (const [key, value] of Object.entries(choices)) {
    if (value === undefined || value === "") address.searchParams.delete(key);
    else address.searchParams.set(key, value);
  }
  try {
    history.replaceState(null, "", address);
  } catch {
    // A mail program's preview forbids it, and the page works without.
  }
  return address.href;
}
