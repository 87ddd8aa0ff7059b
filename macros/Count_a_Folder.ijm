// Counts every image in a folder, inside the .roi or .zip of the same name if there is one.
// The rows go to the Results table, and to kc-results.csv in that folder.
//
// It asks for what it needs, unless it is given the argument "model|folder".

given = split(getArgument(), "|");
if (given.length == 2) {
    model = given[0];
    folder = given[1];
} else {
    model = File.openDialog("Choose the model");
    folder = getDirectory("Choose the folder of images");
}

// &name passes a variable as it is, whatever spaces or brackets it holds.
run("KC Count Folder", "model=&model folder=&folder");
