// A macro written against release 1.0, for the ROI Manager and the table "KC Review", which need windows.
// The argument is "folder/|python": a copy of this folder, and the backend's Python.
arguments = split(getArgument(), "|");
here = arguments[0];
model = here + "models/auto-experts.kcm";
open(here + "images/grey.tif");
roiManager("open", here + "rois/shapes.zip");
counted("manager", "model=&model regions=manager");
roiManager("select", newArray(1, 2));
counted("selected", "model=&model regions=selected");
training = here + "new training";
run("KC Review", "training=&training source=image model=&model regions=manager most=1");
for (row = 0; row < Table.size("KC Review"); row++) {
    image = Table.getString("Image", row, "KC Review");
    roi = Table.getString("ROI", row, "KC Review");
    count = Table.get("Count", row, "KC Review");
    print("kept [\"" + image + "\",\"" + roi + "\"," + count + "]");
}

// Prints each row of the Results table as a JSON list.
function show(step) {
    numbers = newArray("Count", "SD", "Low", "High", "Area", "Tissue", "Density");
    for (row = 0; row < nResults; row++) {
        line = "" + quoted(step) + "," + quoted(getResultString("Image", row));
        line = line + "," + quoted(getResultString("ROI", row));
        for (i = 0; i < numbers.length; i++) line = line + "," + d2s(getResult(numbers[i], row), 6);
        line = line + "," + quoted(getResultString("Unit", row)) + "," + quoted(getResultString("Flag", row));
        print("kept [" + line + "]");
    }
}

function counted(step, options) {
    run("Clear Results");
    run("KC Count", options);
    show(step);
}

function quoted(text) {
    return "\"" + text + "\"";
}
