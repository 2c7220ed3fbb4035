const pair = readBlock("pair");
if (pair.residuals) drawHistogram(document.getElementById("histogram"), pair.residuals);
new Viewer(document.querySelector(".viewer")).show(pair.views, pair.note);
