package kernelcounter

/** Work that could not be done. The message names the cause and the remedy, and is shown as it is. */
class Failure extends RuntimeException {
    Failure(String message) {
        super(message)
    }
}
