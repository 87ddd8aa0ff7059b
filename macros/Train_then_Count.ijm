// Trains a model on a training folder, saves it there as model.kcm, and counts a folder of images with it.
// The held-out error goes to the Log; the rows go to the Results table and to kc-results.csv.
//
// It asks for what it needs, unless it is given the argument "training folder|folder of images".

given = split(getArgument(), "|");
if (given.length == 2) {
    training = given[0];
    folder = given[1];
} else {
    training = getDirectory("Choose the training folder");
    folder = getDirectory("Choose the folder of images to count");
}

model = training + File.separator + "model.kcm";
run("KC Train", "training=&training model=&model");
run("KC Count Folder", "model=&model folder=&folder");
