"use strict";
// Users' text only ever moves through textContent, so it cannot become markup.

function makeSortable(table) {
  const headings = [...table.tHead.rows[0].cells];
  const body = table.tBodies[0];
  const collator = new Intl.Collator(undefined, { numeric: true });
  headings.forEach((heading, column) => {
    const words = heading.classList.contains("words");
    const compare = words
      ? (a, b) => collator.compare(a.textContent, b.textContent)
      : (a, b) => a.dataset.value - b.dataset.value;
    heading.addEventListener("click", () => {
      // At first words run from A, and numbers from the largest.
      const before = heading.getAttribute("aria-sort");
      const rising = before ? before === "descending" : words;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
      const rows = [...body.rows];
      rows.sort((a, b) => (rising ? 1 : -1) * compare(a.cells[column], b.cells[column]));
      body.replaceChildren();
      for (const row of rows) body.append(row);
    });
  });
}

function makeFilterable(table, filters) {
  const [search, group, count] = filters.querySelectorAll("input, select, output");
  const rows = [...table.tBodies[0].rows].map((row) => {
    const parts = [...row.querySelectorAll(".words")].flatMap((cell) => [...cell.childNodes]);
    const text = parts.map((part) => part.textContent).join("\n").toLowerCase();
    return { row, text, groups: JSON.parse(row.dataset.groups) };
  });
  function update() {
    const words = search.value.toLowerCase().split(/\s+/);
    let shown = 0;
    for (const { row, text, groups } of rows) {
      const inGroup = group.value === "" || groups.includes(Number(group.value));
      row.hidden = !(inGroup && words.every((word) => text.includes(word)));
      shown += !row.hidden;
    }
    count.textContent = `${shown} of ${rows.length} rows`;
  }
  filters.addEventListener("input", update);
  filters.hidden = false;
  update();
}

// Without this script the browser shows each <title> itself, but only after a pause.
function showTips(tooltip) {
  const texts = new Map();
  for (const title of document.querySelectorAll(".tip > title")) {
    texts.set(title.parentNode, title.textContent);
    title.remove();
  }
  function follow({ target, clientX: x, clientY: y }) {
    tooltip.hidden = !texts.has(target);
    if (tooltip.hidden) return;
    tooltip.textContent = texts.get(target);
    const { offsetWidth: width, offsetHeight: height } = tooltip;
    const { clientWidth, clientHeight } = document.documentElement;
    tooltip.style.left = `${Math.max(0, x + 14 + width > clientWidth ? x - 14 - width : x + 14)}px`;
    tooltip.style.top = `${Math.max(0, Math.min(y + 14, clientHeight - height))}px`;
  }
  addEventListener("pointermove", follow);
  addEventListener("pointerdown", follow);
  addEventListener("wheel", () => (tooltip.hidden = true), { passive: true });
}

document.querySelectorAll("table.sortable").forEach(makeSortable);
makeFilterable(document.getElementById("profile-table"), document.getElementById("filters"));
showTips(document.getElementById("tooltip"));
addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
});
