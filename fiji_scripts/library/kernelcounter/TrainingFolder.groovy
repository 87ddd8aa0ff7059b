package kernelcounter

import java.awt.Rectangle
import kernelcounter.Sections.Section

/** The labels of KC Teach's training folder. Each change returns the backend's answer, with which it can be undone. */
class TrainingFolder {
    final String path
    /** How many regions training needs. */
    final int least
    /** In microns, if it was typed. */
    final Double pixelSize
    /** As the backend's `taught` lists them. */
    volatile List<Map> labels

    private final Backend backend

    /** `options` are those of KC Teach. */
    TrainingFolder(Backend backend, Map options) {
        this.backend = backend
        path = options.training
        Map taught = backend.call('taught', options.subMap('training', 'pixel_size'))
        labels = taught.labels
        least = taught.least
        pixelSize = taught.pixel_size
    }

    /** How many more regions training needs. Several experts' labels of one region count once. */
    int getLacking() {
        Math.max(0, least - labels.collect { [it.image, it.roi] }.unique().size())
    }

    /** The cells in a pixel of the regions so far, or null. */
    Double getDensity() {
        List<Map> sized = labels.findAll { it.source && it.number != null }
        sized ? sized.sum { it.number } / sized.sum { it.source.shape[0] * (double) it.source.shape[1] } : null
    }

    /** The boxes of the regions that lie on a `plane` of `section`. */
    List<Rectangle> boxesOn(Section section, int plane) {
        labels.findAll { section.has(it) && it.source.plane == plane }*.source.collect { Map source ->
            new Rectangle(source.origin[1], source.origin[0], source.shape[1], source.shape[0])
        }
    }

    /** Give the one region of `picture`, which is of `section`, a `label`: arguments of the backend's `correct`. */
    Map add(Picture picture, Section section, Map label) {
        took(picture.request(backend, picture.regions, 'teach',
            label + [training: path, siblings: labels.findAll { section.has(it) }*.image]))
    }

    /** Put `label` in the place of one that is `listed`. */
    Map replace(Map listed, Map label) {
        Map origin = listed.source?.subMap('image', 'path')
        List<Map> siblings = labels.findAll { origin && it.source?.subMap('image', 'path') == origin } + listed
        took(backend.call('teach',
            label + [training: path, source: sourceOf(listed), expert: listed.expert, siblings: siblings*.image]))
    }

    Map remove(Map listed) {
        took(backend.call('unteach', listed.subMap('image', 'roi', 'expert') + [training: path]))
    }

    /** Take back the change that gave `answer`. */
    void undo(Map answer) {
        took(backend.call('undo', answer.undo + [training: path]))
    }

    Preview preview(Map listed) {
        Map arguments = [source: sourceOf(listed), expert: listed.expert]
        backend.exchange { Worker worker -> new Preview(worker.call('preview', arguments)) }
    }

    private Map took(Map answer) {
        labels = answer.labels
        answer
    }

    private Map sourceOf(Map listed) {
        [kind: 'label', training: path] + listed.subMap('image', 'roi')
    }
}
