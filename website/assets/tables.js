// A table scrolls sideways before it breaks a figure, or squeezes a sentence into a column of single words.
for (const cell of document.querySelectorAll("article td")) {
  cell.style.minWidth = `${Math.min(cell.textContent.length + (cell.querySelector("code") ? 5 : 2), 21)}ch`;
}

// On the catalog's page, a menu shows only the models of one family.
(() => {
  const heading = document.getElementById("by-job");
  const tables = [...document.querySelectorAll("article table")].filter((x) => x.rows[0].cells[1]?.textContent === "Code");
  if (!heading || !tables.length) return;
  for (const table of tables) table.dataset.catalog = "";
  const familiesOf = (row) => row.cells[1].textContent.split(", ");
  const rows = tables.flatMap((table) => [...table.tBodies[0].rows]);
  const section = (table) => table.closest("article > *");

  const menu = document.createElement("select");
  menu.append(new Option("all", ""), ...[...new Set(rows.flatMap(familiesOf))].sort().map((x) => new Option(x)));
  menu.addEventListener("change", () => {
    for (const row of rows) row.hidden = menu.value && !familiesOf(row).includes(menu.value);
    for (const table of tables) {
      const isEmpty = [...table.tBodies[0].rows].every((row) => row.hidden);
      for (let part = section(table); ; part = part.previousElementSibling) {
        part.hidden = isEmpty;
        if (part.matches("h2, h3")) break;
      }
    }
  });

  const label = document.createElement("label");
  label.className = "code-filter";
  label.append("Show the models for ", menu);
  heading.after(label);
})();
