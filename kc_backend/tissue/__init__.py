"""What is fit to count in a region, and how like the training images it is."""
