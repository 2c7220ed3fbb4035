// A table of pairs, beside the panel of templates/record.html that shows the chosen one.

function listPairs(root) {
  const panel = root.querySelector(".panel");
  const viewer = new Viewer(panel.querySelector(".viewer"));
  const table = new Table(root.querySelector(".listing"), (key) => {
    const { text, views, note } = readBlock(key);
    panel.hidden = false;
    for (const slot of panel.querySelectorAll("[data-field]")) slot.textContent = text[slot.dataset.field];
    panel.querySelector(".badge").className = `badge ${text.status}`;
    viewer.show(views, note);
  });
  table.select(table.shown[0]);
}
