const model = new Viewer(document.querySelector("#scans .viewer"));
model.section = new Section(document.querySelector(".section"), () => model.drawSoon());
const components = readBlock("model").views;
model.chosenTitle = components[0]?.title;
document.querySelector(".below").hidden = !components.length;
model.show(components, components.length ? "" : "No view: no two scans were placed together.");

for (const listing of document.querySelectorAll("#control .listing")) new Table(listing, () => {});
new Table(document.querySelector("#scans .listing"), (name) => model.highlight(name));
listPairs(document.getElementById("links"));
