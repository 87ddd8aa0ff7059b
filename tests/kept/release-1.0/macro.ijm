// A macro written against release 1.0, with every command and macro key. It runs headless.
// The argument is "folder/|python": a copy of this folder, and the backend's Python.
arguments = split(getArgument(), "|");
here = arguments[0];
model = here + "models/auto-experts.kcm";
python = arguments[1];
shapes = here + "rois/shapes.zip";
regions = here + "training/section.zip";
markers = here + "training/dots.xml";
training = here + "new training";
results = here + "folder.csv";
folder = here + "sections";
roiFolder = here + "outlines";
setBatchMode(true);
run("KC Setup", "python=&python");

open(here + "images/grey.tif");
counted("whole", "model=[" + model + "]");
makeOval(10, 8, 160, 130);
counted("selection", "model=&model regions=selection slices=current");
counted("image", "model=&model regions=image");
counted("file", "model=&model rois=&shapes");
Roi.setName("oval");
Overlay.addSelection();
run("Select None");
counted("overlay", "model=&model regions=overlay evidence");
print("kept [\"evidence\"," + (Overlay.size > 1) + "]");
open(here + "images/dark-12-bit.tif");
counted("channel", "model=&model channel=3");
open(here + "images/dark-non-square.tif");
counted("non-square", "model=&model channel=3");
open(here + "images/dark-uncalibrated.png");
counted("uncalibrated", "model=&model channel=3");
open(here + "images/stack.tif");
counted("stack", "model=&model slices=all");

File.makeDirectory(folder);
File.makeDirectory(roiFolder);
File.copy(here + "images/stack.tif", folder + "/a.tif");
File.copy(here + "images/grey-12-bit.tif", folder + "/b.tif");
File.copy(here + "rois/oval.roi", roiFolder + "/a.roi");
File.copy(shapes, roiFolder + "/b.zip");
run("Clear Results");
run("KC Count Folder", "model=&model folder=&folder rois=&roiFolder output=&results channel=1 slices=all");
show("folder");

open(here + "training/section.tif");
run("KC Add Training Regions", "training=&training rois=&regions points=&markers marker=2 expert=A");
run("KC Add Training Regions", "training=&training rois=&regions count=[12;8-11;;9;10;7] expert=B confidence=0,5");
makeRectangle(40, 60, 130, 140);
Roi.setName("clicked");
Overlay.addSelection();
makeSelection("point", newArray(50, 90, 120, 300), newArray(70, 150, 100, 20));
run("KC Add Training Regions", "training=&training regions=overlay clicks animal=[mouse 1]");
blue = here + "blue training";
run("KC Add Training Regions", "training=&blue rois=&regions channel=3 count=[12;9;8;9;10;7]");

open(here + "images/dark.tif");
section = getImageID();
trained = training + "/model.kcm";
run("KC Train", "training=&training method=paper threshold_method=search threshold_count=4 payoff=f1 " +
    "candidates=200 seed=2 adaptive loss=l2 eta=4 per_image_eta augment");
counted("searched", "model=&trained");
given = here + "given.kcm";
run("KC Train", "training=&training model=&given method=paper objects=dark bounds=two-outputs eta=rule " +
    "thresholds=[0.4,0.3,0.3 0.6,0.5,0.5] report plot");
selectImage(section);
counted("given", "model=&given");
labels = here + "training/markers.csv";
auto = here + "auto.kcm";
run("KC Train", "training=&labels model=&auto method=auto objects=dark channel=3 marker=2 eta=inf");
counted("auto", "model=&auto channel=3");

print("<review>");
run("KC Review", "training=&training source=labels model=&trained most=2");
run("KC Review", "training=&training source=image model=&model rois=&shapes slices=current channel=3 most=1");
fromResults = "training=&blue source=results results=&results folder=&folder rois=&roiFolder channel=1 ";
run("KC Review", fromResults + "most=2");
print("</review>");
run("KC Review", fromResults + "image=b.tif roi=oval count=5-7 expert=C confidence=0.8 animal=m2");
selectImage(section);
run("KC Review", "training=&blue source=image model=&model regions=image channel=3 " +
    "image=dark.tif roi=[whole image] dots=[20,30 100,90]");
run("KC Train", "training=&blue model=&given method=paper threshold_method=quantiles eta=20");
counted("corrected", "model=&given channel=3");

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
