"""What is counted: pixels, a mask and a pixel size, and what experts said of them."""
