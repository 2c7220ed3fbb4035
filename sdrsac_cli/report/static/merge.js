const model = new Viewer(document.querySelector("#scans .viewer"));
const components = readBlock("model").views;
model.chosenTitle = components[0]?.title;
model.show(components, components.length ? "" : "No view: no two scans were placed together.");

new Table(document.querySelector("#scans .listing"), (name) => model.highlight(name));
listPairs(document.getElementById("links"));
