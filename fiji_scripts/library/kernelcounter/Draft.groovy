package kernelcounter

import ij.ImagePlus
import java.awt.Rectangle

/** A region that KC Teach has open: a new one on a section, or a saved one in a Preview. */
class Draft {
    /** Of a new region. Its `marks` are null while it is being outlined. */
    Sections.Section section
    int plane
    Marks marks
    /** Whether KC Teach placed it, and whether its image has a scale. */
    boolean placed, hasScale = true

    /** Of a saved region: its preview, and its label as the backend's `taught` lists it. */
    Preview preview
    Map label

    /** What is typed as its total. */
    String total = ''
    /** Whether a model's marks have been shown in it. */
    boolean fromMarks

    /** Whether leaving it would lose anything that the user did. */
    boolean hasWork() {
        marks && (marks.edited || total != (preview?.about?.typed ?: ''))
    }

    /** Whether it is a new region whose section's window has been closed. */
    boolean isHidden() {
        marks && section && !section.image?.window
    }

    /** Its image, on the screen. */
    ImagePlus show() {
        preview ? preview.show("KC Teach: $label.section") : Sections.open(section)
    }

    Rectangle getBox() {
        marks.outline.bounds
    }

    /** The `count` or `dots` to save. Never 0 unless that was typed. */
    Map cells() {
        int marked = marks.size()
        boolean clicked = marked && (marks.edited || !total || total == marked as String)
        if (clicked && total && total != marked as String) {
            throw new Failure("You marked ${Marks.cells(marked)}, and the total says $total. " +
                'If every cell is marked, empty the total.')
        }
        if (!clicked && !total) {
            throw new Failure('No cell is marked. Click the cells, or type 0 if there are none. ' +
                '"Next box" skips this one.')
        }
        clicked ? [count: '', dots: preview ? preview.dots() : marks.dots()] : [count: total]
    }
}
