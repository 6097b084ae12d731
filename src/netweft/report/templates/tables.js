// Long lists start short, though they print whole, and tables sort by any column.
const SHORT_LIST = 12;
const byName = new Intl.Collator("en", { numeric: true });

// Returns a function that hides the right rows again after they have changed places.
function shorten(box, list) {
  const total = list.children.length;
  if (total <= SHORT_LIST + 3) return () => {};
  const line = document.createElement("p");
  const button = line.appendChild(document.createElement("button"));
  const count = line.appendChild(document.createElement("span"));
  let open = false;
  const show = () => {
    for (const [index, row] of [...list.children].entries()) {
      row.classList.toggle("beyond", !open && index >= SHORT_LIST);
    }
    button.textContent = open ? "Show fewer" : "Show all";
    button.setAttribute("aria-expanded", open);
    const part = open ? "All" : `The first ${SHORT_LIST} of`;
    count.textContent = `${part} ${total.toLocaleString("en")} ${box.dataset.noun}`;
  };
  button.addEventListener("click", () => {
    open = !open;
    show();
    if (!open) line.scrollIntoView({ block: "nearest" });
  });
  line.className = "more";
  box.after(line);
  show();
  return show;
}

function sortBy(heading, body) {
  const numeric = heading.classList.contains("number");
  const before = heading.getAttribute("aria-sort");
  const descending = before ? before === "ascending" : numeric;
  const valueOf = (row) => {
    const text = row.cells[heading.cellIndex].textContent;
    return numeric ? Number(text.replaceAll(",", "")) : text;
  };
  const compare = numeric ? (a, b) => a - b : byName.compare;
  const rows = [...body.rows].map((row) => ({ row, value: valueOf(row) }));
  rows.sort(
    (a, b) =>
      Number.isNaN(a.value) - Number.isNaN(b.value) ||
      (descending ? -1 : 1) * compare(a.value, b.value),
  );
  for (const { row } of rows) body.append(row);
  for (const other of heading.parentElement.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
}

for (const box of document.querySelectorAll(".rows")) {
  const body = box.querySelector("tbody");
  const refresh = shorten(box, body);
  for (const heading of box.querySelectorAll("thead th")) {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    button.addEventListener("click", () => {
      sortBy(heading, body);
      refresh();
    });
  }
}
for (const box of document.querySelectorAll(".stories")) shorten(box, box);
