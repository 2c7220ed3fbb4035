const panel = document.getElementById("panel");
const viewer = new Viewer(panel.querySelector(".viewer"));

new Table(document.querySelector(".listing"), (key) => {
  const { text, views, note } = readBlock(key);
  panel.hidden = false;
  for (const slot of panel.querySelectorAll("[data-field]")) slot.textContent = text[slot.dataset.field];
  panel.querySelector(".badge").className = `badge ${text.status}`;
  viewer.show(views, note);
});
