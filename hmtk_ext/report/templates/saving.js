// Files that a reader takes away from a page.
const saving = (() => {
  // Text that a spreadsheet would run. An apostrophe before it stops that, as in our CSV files.
  const FORMULA = /^'*(?:[=@\t\r]|[+-](?![\d.]*(?:e[+-]?\d+)?$))/;

  function cell(value) {
    let text = String(value ?? "");
    if (FORMULA.test(text)) text = `'${text}`;
    return /[,"\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  }

  function file(address, title, suffix) {
    const link = document.createElement("a");
    link.href = address;
    link.download = `${title.replace(/[^\p{L}\p{N}.]+/gu, "_").slice(0, 100)}.${suffix}`;
    link.click();
  }

  function csv(rows, title) {
    const lines = rows.map((row) => `${row.map(cell).join(",")}\n`);
    // Without the byte order mark, Excel garbles every accent.
    const content = new Blob(["\ufeff", lines.join("")], { type: "text/csv" });
    file(URL.createObjectURL(content), title, "csv");
  }

  // A cell that shows a rounded number has all its digits in data-value.
  function valueOf(cell) {
    const text = cell.dataset.value ?? cell.textContent.replace(/\s+/g, " ").trim();
    const hasThousands = cell.cellIndex > 0 && /^-?\d{1,3}(,\d{3})+$/.test(text);
    return hasThousands ? text.replaceAll(",", "") : text;
  }

  function table(element, title) {
    const spread = (row, fill) =>
      [...row.cells].flatMap((own) => [valueOf(own), ...Array(own.colSpan - 1).fill(fill(own))]);
    const heads = [...(element.tHead?.rows ?? [])].map((row) => spread(row, valueOf));
    const body = [...element.tBodies].flatMap((part) => [...part.rows]);
    const rows = body.map((row) => spread(row, () => ""));
    const joined = (_, column) => heads.map((row) => row[column]).filter(Boolean).join(", ");
    csv(heads.length ? [heads[0].map(joined), ...rows] : rows, title);
  }

  return { file, csv, table };
})();
