// Sorting, filtering and selecting in templates/table.html. `onSelect` is given the chosen row's key.

class Table {
  constructor(root, onSelect) {
    this.root = root;
    this.onSelect = onSelect;
    this.body = root.querySelector("tbody");
    this.original = [...this.body.rows];
    this.rows = this.original;
    this.pageSize = Number(root.dataset.pageSize); // laying out many thousands of rows takes seconds
    this.group = "";
    this.search = root.querySelector("input");

    for (const heading of root.querySelectorAll("th")) heading.onclick = () => this.sortBy(heading);
    const groups = root.querySelector(".switch");
    for (const button of groups.children) {
      button.onclick = () => {
        press(groups, button);
        this.group = button.value;
        this.refresh();
      };
    }
    this.search.oninput = () => this.refresh();
    root.querySelector(".more").onclick = () => this.refresh(this.shown.length + this.pageSize);
    this.body.onclick = (event) => this.select(event.target.closest("tr"));
    root.onkeydown = (event) => this.step(event);
    addEventListener("beforeprint", () => this.showRows(this.rows)); // paper does not show that a filter is on
    addEventListener("afterprint", () => this.showRows(this.shown));
    this.refresh();
  }

  showRows(rows) {
    for (const row of rows) row.hidden = false;
    this.body.replaceChildren(...rows);
  }

  sortBy(heading) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const cells = this.original.map((row) => row.cells[heading.cellIndex]);
    const numeric = cells.some((cell) => "value" in cell.dataset);
    const keyed = cells.map((cell) => ({
      row: cell.parentNode,
      key: numeric ? Number(cell.dataset.value) : (cell.firstChild?.textContent ?? ""),
    }));
    const compare = numeric ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
    // Missing values go last in both directions.
    keyed.sort((a, b) => Number.isNaN(a.key) - Number.isNaN(b.key) || sign * compare(a.key, b.key) || 0);
    this.rows = keyed.map(({ row }) => row);
    this.refresh();
    this.root.querySelector(".scroller").scrollTop = 0;
  }

  refresh(limit = this.pageSize) {
    const wanted = this.search.value.trim().toLowerCase();
    const matching = this.rows.filter(
      (row) =>
        (!this.group || row.dataset.group === this.group) &&
        (!wanted || row.textContent.toLowerCase().includes(wanted)),
    );
    this.shown = matching.slice(0, limit);
    this.showRows(this.shown);
    this.root.querySelector(".count span").textContent = `${this.shown.length} of ${this.rows.length} shown`;
    this.root.querySelector(".more").hidden = matching.length <= limit;
  }

  step(event) {
    const direction = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!direction) return;
    event.preventDefault();
    const row = this.shown[this.shown.indexOf(this.selected) + direction];
    this.select(row);
    row?.scrollIntoView({ block: "nearest" });
  }

  select(row) {
    if (!row || row === this.selected) return;
    this.selected?.removeAttribute("aria-current");
    this.selected = row;
    row.setAttribute("aria-current", true);
    this.onSelect(row.dataset.key);
  }
}
