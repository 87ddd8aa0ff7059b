// For ImageJ 1.x without Groovy. Counts the selection on the current slice of the active image, or the whole
// slice, by running the kc program, and adds its row to the Results table.
//
// It asks for what it needs, unless it is given the argument "kc program|model".

given = split(getArgument(), "|");
if (given.length == 2) {
    kc = given[0];
    model = given[1];
} else {
    kc = File.openDialog("Choose the kc program (kc.exe on Windows)");
    model = File.openDialog("Choose the model");
}

shape = selectionType();
if (shape > 4 && shape != 9) exit("The selection has no area. Outline a region, or select none.");

selected = shape >= 0;
title = getTitle();
folder = getDirectory("temp") + "kernel-counter-" + d2s(getTime(), 0) + "-" + d2s(random() * 1e9, 0) + File.separator;
image = folder + "image.tif";
table = folder + "results.csv";
File.makeDirectory(folder);
saveSlice(image, selected);

// exec() starts no shell, so paths stay text. It hears only standard output, which is what for-macro is for.
charset = "--java-charset=" + getInfo("file.encoding");
if (selected) said = exec(kc, "for-macro", charset, "count", model, image, "--rois", image, "-o", table);
else said = exec(kc, "for-macro", charset, "count", model, image, "-o", table);

text = "";
if (File.exists(table)) text = openUtf8(table);
files = getFileList(folder);
for (i = 0; i < files.length; i++) deleted = File.delete(folder + files[i]);
deleted = File.delete(folder);
if (text == "") exit("Kernel Counter: " + said);

lines = split(text, "\r\n");
columns = cells(lines[0]);
values = cells(lines[1]);
for (i = 0; i < columns.length; i++) {
    if (columns[i] == "Flag" && values[2] == "") exit("Kernel Counter: " + values[i]);
}
row = nResults;
setResult("Image", row, title);
for (i = 1; i < columns.length; i++) {
    if (columns[i] == "ROI" || isNaN(parseFloat(values[i]))) setResult(columns[i], row, values[i]);
    else setResult(columns[i], row, parseFloat(values[i]));
}
updateResults();

// Saves a copy of the current slice, with its channels, calibration and selection but not its overlay.
function saveSlice(path, selected) {
    original = getImageID();
    getDimensions(width, height, channels, slices, frames);
    Stack.getPosition(channel, slice, frame);
    run("Select None");
    if (channels > 1) run("Duplicate...", "duplicate slices=" + slice + " frames=" + frame);
    else run("Duplicate...", " ");
    copy = getImageID();
    Overlay.remove();
    if (selected) {
        selectImage(original);
        run("Restore Selection");
        selectImage(copy);
        run("Restore Selection");
        Roi.setPosition(0);
        Roi.setName("selection");
    }
    saveAs("Tiff", path);
    close();
    selectImage(original);
}

// The text of a UTF-8 file. File.openAsString would use Java's default character set, which before Java 18
// garbles the unit of microns.
function openUtf8(path) {
    bytes = File.openAsRawString(path, File.length(path));
    decoded = "";
    at = 0;
    while (at < bytes.length) {
        code = charCodeAt(bytes, at++);
        following = (code >= 0xc0) + (code >= 0xe0) + (code >= 0xf0);
        if (following > 0) code = code & (0x3f >> following);
        for (n = 0; n < following; n++) code = code * 64 + (charCodeAt(bytes, at++) & 0x3f);
        if (code > 0xffff) decoded += fromCharCode(0xd7c0 + (code >> 10), 0xdc00 + (code & 0x3ff));
        else if (code != 0xfeff) decoded += fromCharCode(code);
    }
    return decoded;
}

// The cells of one line of CSV.
function cells(line) {
    found = newArray(0);
    cell = "";
    quoted = false;
    for (at = 0; at < line.length; at++) {
        letter = line.substring(at, at + 1);
        if (letter == "\"") {
            if (!quoted && at > 0) {
                if (line.substring(at - 1, at) == "\"") cell += letter;
            }
            quoted = !quoted;
        } else if (letter == "," && !quoted) {
            found = Array.concat(found, cell);
            cell = "";
        } else {
            cell += letter;
        }
    }
    return Array.concat(found, cell);
}
