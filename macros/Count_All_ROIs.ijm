// Counts each region of the ROI Manager on the active image, and prints their total.
//
// It asks for the model, unless it is given its path as the argument.

model = getArgument();
if (model == "") model = File.openDialog("Choose the model");

first = nResults;
run("KC Count", "model=&model regions=manager");

total = 0;
flagged = 0;
for (row = first; row < nResults; row++) {
    total += getResult("Count", row);
    if (getResultString("Flag", row) != "") flagged++;
}
print(getTitle() + ": " + d2s(total, 1) + " cells in " + (nResults - first) + " regions, " + flagged + " flagged");
