import { MAX_ENTRIES } from '../../time/batcher.js';
import { Account, type AccountOptions } from '../account.js';
import type { Context } from '../context.js';
import { CANNOT_RUN, DONE, FAILED } from '../failure.js';
import { Choice } from '../scan/choice.js';
import { explainNoMatch } from '../scan/filter.js';
import { lookingOnly } from '../scan/message-payload.js';
import { refuseIfReceivesCount, runScan } from '../scan/run-scan.js';
import { Scan } from '../scan/scan.js';
import { type MoveOptions, Mover } from './mover.js';
import { payloadExpiry } from './payload-expiry.js';
import { Replacement, type ReplaceOptions } from './replacement.js';
import { RedriveReport } from './report.js';
import { targetsFor } from './targets.js';

const LANES = 32;

/** The options of `redrive`. */
export interface RedriveOptions extends AccountOptions, MoveOptions, ReplaceOptions {
  to?: string;
  json?: boolean;
}

/** Sends a queue's messages back to where they came from, or elsewhere. Gives the exit status. */
export async function redrive(reference: string, options: RedriveOptions, context: Context): Promise<number> {
  const { terminal, signal } = context;
  const { to, force, rate = Number.POSITIVE_INFINITY } = options;
  const account = new Account(reference, options, signal);
  const replacement = await Replacement.from(options, account, context);
  const queue = await account.describeQueue(reference);
  // Any run may receive messages that it does not move, such as those that arrive meanwhile.
  if (!force) refuseIfReceivesCount(queue);
  const targetOf = await targetsFor(queue, to, account, terminal);

  const scan = new Scan(queue, signal);
  const choice = new Choice(replacement ? { ...options, limit: 1 } : options);
  const report = new RedriveReport(terminal, options);
  const reading = lookingOnly(account.s3, options.payloadStores);
  const mover = new Mover(options, {
    queue,
    scan,
    choice,
    reading,
    targetOf,
    expiryOf: payloadExpiry(account),
    report,
    replacement,
  });
  const { failed, couldNotRun, hiddenCount, remaining } = await runScan(
    scan,
    queue,
    {
      choice,
      lanes: Math.min(LANES, Math.ceil(rate / MAX_ENTRIES)),
      visit: (batch) => Promise.all(batch.map((visit) => mover.move(visit))),
      wanted: () => choice.wanted(),
      isOwn: (raw) => mover.isOwn(raw),
      describe: () => report.describe(),
    },
    context,
  );
  if (couldNotRun) return CANNOT_RUN;
  if (report.movedCount + report.leftCount === 0) explainNoMatch(options, terminal);

  // A dry run also hides messages behind those that a real run would move out of the way.
  const unseenCount = choice.wanted() > 0 && scan.seen > report.movedCount ? hiddenCount : 0;
  await report.printSummary(queue.name, remaining, unseenCount);
  return failed || report.leftCount + unseenCount > 0 ? FAILED : DONE;
}
