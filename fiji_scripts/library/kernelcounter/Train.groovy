package kernelcounter

import ij.IJ
import ij.gui.Plot
import java.awt.Color

/** KC Train. */
class Train {
    private static final List<Map> BASIC = [
        Fields.TRAINING,
        [key: 'model', label: 'Save as (empty for model.kcm there)', kind: 'file', memory: false],
        [key: 'plot', label: 'Plot predicted against expert counts', kind: 'flag', initial: 'true'],
        [key: 'report', label: 'Write a full report beside the model (HTML)', kind: 'flag'],
        [key: 'more', label: 'More options...', kind: 'flag', steers: true, memory: false],
    ]
    // These keys are the backend's settings. It has their defaults, and refuses those that contradict.
    private static final List<Map> MORE = [
        [key: 'objects', label: 'Cells are',
            choices: [auto: 'Find out', dark: 'Dark on bright', bright: 'Bright on dark']],
        [key: 'bounds', label: 'Learn from ranges as',
            choices: ['two-smoothers': 'Two smoothers', 'two-outputs': 'Two outputs']],
        [key: 'loss', label: 'Error to minimise',
            choices: [l1: 'Mean absolute', l2: 'Mean squared', linf: 'Largest', r2: '1 - R\u00b2']],
        [key: 'eta', label: 'Kernel width (empty to choose it)'],
        [key: 'per_image_eta', label: 'One kernel width for each region', kind: 'flag'],
        [key: 'augment', label: 'Also train on lighter and darker copies', kind: 'flag'],
        [key: 'seed', hidden: true],
    ]
    private static final List<Map> READING = [
        Fields.KEEP_ARTEFACTS,
        [note: 'Only for a labels table of your own:'],
        Fields.CHANNEL + [memory: false],
        Fields.MARKER + [memory: false],
    ]
    // Each is offered only with a method that the backend lists it for.
    private static final List<Map> BY_METHOD = [
        [key: 'threshold_method', label: 'Choose thresholds',
            choices: [quantiles: 'From the histogram', search: 'By a search against clicked cells']],
        [key: 'thresholds', label: 'Or give them (0.4,0.3,0.3 0.6,0.5,0.5)'],
        [key: 'adaptive', label: "Adapt thresholds to each region's histogram", kind: 'flag'],
        [key: 'threshold_count', hidden: true],
        [key: 'payoff', hidden: true],
        [key: 'candidates', hidden: true],
    ]

    static void run(Backend backend, Form form) {
        List<Map> methods = backend.exchange { Worker worker -> worker.about.methods }
        List<Map> more = [[key: 'method', label: 'Method', choices: methods.collectEntries { [it.name, it.title] }]] +
            MORE + READING
        form.allow(BASIC + more + BY_METHOD)
        Map options = form.ask(BASIC)
        Map settings = options.more || !form.interactive ? form.ask(more) : [:]
        Map reading = settings.subMap(READING*.key.findAll())
        settings.keySet().removeAll(reading.keySet())
        List<String> own = methods.find { it.name == settings.method }?.settings ?: []
        List<Map> further = BY_METHOD.findAll { !form.interactive || it.key in own }
        if (further) settings += form.ask(further)
        File training = new File(options.training)
        String model = options.model ?: new File(training.file ? training.parent : training.path, 'model.kcm').path
        form.confirmReplacing(model)
        Map answer = backend.call('train',
            options.subMap('training', 'report') + reading + [model: model, settings: settings])
        String words = "$answer.summary\nThe model is $model." +
            (answer.report ? "\nThe report is $answer.report." : '')
        IJ.log(words)
        form.suggest('model', model)
        form.record()
        if (options.plot) plot(answer).show()
        if (form.interactive) IJ.showMessage(form.command, Form.wrap(words))
    }

    private static Plot plot(Map answer) {
        double[] expert = answer.expert, count = answer.count, low = answer.low, high = answer.high
        double top = 1.05 * Math.max(1, (answer.expert + answer.high).max() as double)
        Plot plot = new Plot('KC Train: held-out counts', 'Counted by the expert', 'Predicted, with 95% interval')
        plot.setFrameSize(400, 400)
        plot.setLimits(0, top, 0, top)
        plot.color = Color.GRAY
        plot.drawDottedLine(0, 0, top, top, 4)
        expert.length.times { plot.drawLine(expert[it], low[it], expert[it], high[it]) }
        plot.setColor(Color.BLUE, Color.BLUE)
        plot.add('circle', expert, count)
        plot.color = Color.BLACK
        plot.addLabel(0.03, 0.06, 'On the dotted line, model and expert agree.')
        plot
    }
}
