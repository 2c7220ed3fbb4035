const pair = readBlock("pair");
if (pair.distances) drawHistogram(document.getElementById("histogram"), pair.distances);
const viewer = new Viewer(document.querySelector(".viewer"));
viewer.section = new Section(document.querySelector(".section"), () => viewer.drawSoon());
viewer.show(pair.views, pair.note);
