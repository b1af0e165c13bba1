// Reads what packing.py writes.
const unpack = (() => {
  async function inflated(text) {
    const binary = atob(text);
    const content = new Uint8Array(binary.length);
    for (let i = 0; i < content.length; i++) content[i] = binary.charCodeAt(i);
    return new Response(new Blob([content]).stream().pipeThrough(new DecompressionStream("deflate")));
  }

  async function rows({ shape: [rowCount, columns], text }) {
    const bytes = new Uint8Array(await (await inflated(text)).arrayBuffer());
    const codes = new Int32Array(rowCount * columns);
    for (let row = 0, i = 0; row < rowCount; row++) {
      for (let column = 0, sum = 0; column < columns; column++, i++) {
        let folded = 0;
        for (let at = i, shift = 0; at < bytes.length; at += codes.length, shift += 8) folded |= bytes[at] << shift;
        sum = (sum + ((folded >>> 1) ^ -(folded & 1))) | 0;
        codes[i] = sum + (row ? codes[i - columns] : 0);
      }
    }
    return Array.from({ length: rowCount }, (_, row) => codes.subarray(row * columns, (row + 1) * columns));
  }

  return {
    rows,
    json: async (text) => (await inflated(text)).json(),
    eightDigits: (code) => code && Number(`${1e7 + ((code - 1) % 9e7)}e${Math.floor((code - 1) / 9e7) - 19}`),
    chance: (code) => 10 ** (-code / 100),
  };
})();
