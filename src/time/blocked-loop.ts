// Handlers that block the event loop would follow one another with no turn in which a request could be sent or its
// answer read. So they start one at a time, and after a long turn the rest wait a little.
import { nextTurn, realTimers } from './timers.js';

/** A turn of the event loop that takes this long has held up timers and answers. */
const LONG_TURN_MS = 50;
const PAUSE_SHARE = 0.1;
const MAX_PAUSE_MS = 100;

/** When the first handler of this turn started. */
let turnStartedAt: number | undefined;
let pauseEndsAt = 0;
let pause: Promise<void> | undefined;

/** Resolves when a handler may start. Node runs all that follows from one immediate before it runs the next. */
export async function waitForTurn(): Promise<void> {
  do {
    await pause;
    await nextTurn();
  } while (mustPause());
}

/** Whether a handler that is about to start has to `waitForTurn`. */
export function mustPause(): boolean {
  if (pause) return true;
  const now = performance.now();
  noteLongTurn(now);
  if (pauseEndsAt > now) {
    const ms = Math.min(pauseEndsAt - now, MAX_PAUSE_MS);
    // One promise for all, so that they go on in their order.
    pause = new Promise<void>((resolve) => realTimers.setTimeout(resolve, ms)).then(() => {
      [pause, pauseEndsAt, turnStartedAt] = [undefined, 0, undefined];
    });
  } else if (turnStartedAt === undefined) {
    turnStartedAt = now;
    realTimers.setImmediate(() => {
      noteLongTurn(performance.now());
      turnStartedAt = undefined;
    });
  }
  return pause !== undefined;
}

function noteLongTurn(now: number): void {
  const turnMs = now - (turnStartedAt ?? now);
  if (turnMs >= LONG_TURN_MS) pauseEndsAt = now + Math.min(turnMs * PAUSE_SHARE, MAX_PAUSE_MS);
}
