// Making elements. A string always becomes a text node, never markup.

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

/** A column is {title, cell(row), words}. Figures go to the right, and `words` to the left. */
export function fillTable(table, columns, rows) {
  const line = (tag, content) => {
    const cells = columns.map((column) =>
      element(tag, { class: column.words && "words" }, content(column)),
    );
    return element("tr", {}, ...cells);
  };
  table.replaceChildren(
    element(
      "thead",
      {},
      line("th", (column) => column.title),
    ),
    element("tbody", {}, ...rows.map((row) => line("td", (column) => column.cell(row)))),
  );
}

/** A figure is [label, text]. */
export function fillFigures(list, figures) {
  const pair = ([label, text]) =>
    element("div", {}, element("dt", {}, label), element("dd", {}, text));
  list.replaceChildren(...figures.map(pair));
}
