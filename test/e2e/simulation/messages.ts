import { setTimeout as sleep } from 'node:timers/promises';
import { NonRetryableError } from 'sqs-large-message';
import { VISIBILITY_SECONDS } from './queues.js';

export const LARGEST_BODY_BYTES = 64 * 1024;
const GROUPS = 12;

/** A message to send. Those that always fail make sure that there are dead letters to audit. */
export function plan(number, chance) {
  const filler = chance.maybe(0.6) ? `é漢😀${number}`.repeat(100 + chance.below(4000)) : 'small';
  return {
    number,
    body: `${number} ${filler}`,
    destination: ['standard', 'fifo', 'standard', 'fifo', 'ladder'][number % 5],
    group: `g${chance.below(GROUPS)}`,
    poison: chance.maybe(0.02),
    alwaysFails: number % 23 === 0,
  };
}

/**
 * The user's handler. Being slow is no fault, so it explains nothing. With `hangsBatch`, nothing limits one
 * record's time, so a hang is the failure of the handler of the whole event.
 */
export async function handle(world, record, process, { hangsBatch, mayOutlastVisibility }) {
  const { chance, count, attempts } = world;
  process.step();
  const message = world.messages[Number.parseInt(record.body, 10)];
  if (message?.body !== record.body) {
    return world.violations.push(`A handler got a wrong body: ${record.body.slice(0, 60)}`);
  }
  const attempt = attempts.withHandle(record.receiptHandle);
  const startedAt = ++world.clock;
  if (message.poison || message.alwaysFails || chance.maybe(0.1)) {
    count('handler throws');
    attempts.blame([attempt], 'handler throws');
    throw message.poison ? new NonRetryableError() : new Error('injected');
  }
  if (chance.maybe(0.005)) {
    count('handler hangs');
    attempts.blame(hangsBatch ? attempt.batch : [attempt], 'handler hangs');
    await new Promise(() => {});
  }
  if (mayOutlastVisibility && chance.maybe(0.015) && count('handler outlasts visibility')) {
    await sleep(VISIBILITY_SECONDS * 1000 + 300);
  } else {
    await sleep(chance.maybe(0.15) && count('slow handler') ? 50 + chance.below(200) : chance.below(5));
  }
  process.step();
  // After a fault the message may have gone back while this ran, and its group may rightly have moved on.
  const at = attempt.faults.size > 0 || attempt.stalled ? startedAt : ++world.clock;
  message.handledAt = Math.min(message.handledAt ?? at, at);
}

export function lostOrReordered(sent) {
  const broken = [];
  const latestOf = new Map();
  for (const { number, handledAt, dead, destination, group } of sent) {
    if (!handledAt && !dead)
      broken.push(`Message ${number} is lost: not handled, nor in the dead-letter queue with its payload.`);
    if (destination !== 'fifo' || !handledAt) continue;
    if (handledAt < latestOf.get(group))
      broken.push(`Message ${number} overtook an earlier one of its group.`);
    latestOf.set(group, handledAt);
  }
  return broken;
}
