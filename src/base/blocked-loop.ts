// Fake timers replace the globals, and a user's test would then wait for ever.
import { setImmediate } from 'node:timers';
import { setTimeout as sleep } from 'node:timers/promises';

/** A turn of the event loop that takes this long has held up timers and answers. */
const LONG_TURN_MS = 50;
const PAUSE_SHARE = 0.1;
const MAX_PAUSE_MS = 100;

/** When the first handler of this turn started. */
let turnStartedAt: number | undefined;
let pauseEndsAt = 0;
let pause: Promise<void> | undefined;

/**
 * Call it just before a handler, and again after what it returns. Handlers that block the event loop would otherwise
 * follow one another with no turn in which a request could be sent or its answer read.
 */
export function pauseAfterBlocking(): Promise<void> | undefined {
  if (pause) return pause;
  const now = performance.now();
  noteLongTurn(now);
  if (pauseEndsAt > now) {
    // One promise for all, so that they go on in their order.
    pause = sleep(Math.min(pauseEndsAt - now, MAX_PAUSE_MS)).then(() => {
      pause = undefined;
      pauseEndsAt = 0;
    });
  } else if (turnStartedAt === undefined) {
    turnStartedAt = now;
    setImmediate(() => {
      noteLongTurn(performance.now());
      turnStartedAt = undefined;
    });
  }
  return pause;
}

function noteLongTurn(now: number): void {
  const turnMs = now - (turnStartedAt ?? now);
  if (turnMs >= LONG_TURN_MS) pauseEndsAt = now + Math.min(turnMs * PAUSE_SHARE, MAX_PAUSE_MS);
}
