// A table of pairs, beside the panel of templates/record.html that shows the chosen one.

function listPairs(root) {
  const panel = root.querySelector(".panel");
  const viewer = new Viewer(panel.querySelector(".viewer"));
  const table = new Table(root.querySelector(".listing"), (key) => {
    const { text, views, note } = readBlock(key);
    panel.hidden = false;
    fillFields(panel, text);
    panel.querySelector(".badge").className = `badge ${text.status}`;
    viewer.show(views, note);
  });
  table.select(table.shown[0]);
}
