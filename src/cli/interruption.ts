import { constants } from 'node:os';
import { sharedController } from '../time/deadline.js';
import { FAILED } from './failure.js';

/** npx passes on a signal that the terminal has already sent to the whole process group. */
const SAME_SIGNAL_MS = 1000;

/** Tells a command to stop. */
export interface Interruption {
  signal: AbortSignal;
  /** The exit status that the interruption calls for, if any. */
  status(): number | undefined;
}

/** The first signal, or a closed output, asks the command to stop. A later signal ends the process. */
export function watchForInterruption(): Interruption {
  const controller = sharedController();
  let status: number | undefined;
  let firstAt: number | undefined;
  const stop = (): void => controller.abort(new Error('The command was interrupted.'));

  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(name, () => {
      status = 128 + constants.signals[name];
      firstAt ??= performance.now();
      if (performance.now() - firstAt > SAME_SIGNAL_MS) process.exit(status);
      stop();
    });
  }
  process.stdout.on('error', ({ code, message }: NodeJS.ErrnoException) => {
    if (code === 'EPIPE') {
      status ??= 128 + (constants.signals.SIGPIPE ?? 13);
    } else if (status === undefined) {
      status = FAILED;
      process.stderr.write(`error: The output could not be written (${message}).\n`);
    }
    stop();
  });
  process.stderr.on('error', () => {});
  return { signal: controller.signal, status: () => status };
}
