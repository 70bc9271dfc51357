import { Account, type DescribedQueue } from '../account.js';
import type { Context } from '../context.js';
import { CANNOT_RUN, DONE, FAILED } from '../failure.js';
import { EventFolder } from '../peek/save.js';
import { Choice } from '../scan/choice.js';
import { Filter } from '../scan/filter.js';
import { lookingOnly } from '../scan/message-payload.js';
import { describeRemaining } from '../scan/remaining.js';
import { refuseIfReceivesCount, runScan, type ScanWork } from '../scan/run-scan.js';
import { Scan } from '../scan/scan.js';
import { counted } from '../terminal/text.js';
import { checkDeleteOptions, type DeleteOptions } from './options.js';
import { deleteDoomed, Payloads } from './payloads.js';
import { type Chosen, Remover } from './remover.js';
import { describePayloads, printOutcomes, printSummary } from './report.js';

const LANES = 4;
/** The queue's messages are hidden while the question waits. */
const ANSWER_TIME_LIMIT_MS = 300_000;

/**
 * Deletes messages and then their payloads, and gives the exit status. All that can be seen are chosen and saved
 * before the first is deleted.
 */
export async function deleteMessages(
  reference: string,
  options: DeleteOptions,
  context: Context,
): Promise<number> {
  const { terminal, signal } = context;
  const { save, dryRun, yes } = options;
  checkDeleteOptions(options, terminal);
  const account = new Account(reference, options, signal);
  const queue = await account.describeQueue(reference);
  if (!options.force) refuseIfReceivesCount(queue);
  const folder =
    save === undefined || dryRun ? undefined : await EventFolder.create(save, { keepsBytes: true });

  const scan = new Scan(queue, signal);
  const choice = new Choice(options);
  const filter = new Filter(options, terminal);
  const payloads = new Payloads(options, queue);
  const reading = lookingOnly(account.s3, options.payloadStores);
  const remover = new Remover({ queue, scan, choice, filter, reading, payloads, folder });
  let [hasSeenAll, isDeclined] = [false, false];
  const work: ScanWork = {
    choice,
    lanes: LANES,
    notice: (raw) => payloads.count(remover.payloadOf(raw)),
    visit: (batch) => remover.choose(batch),
    wanted: () => (remover.hasDoomedPayload ? Number.POSITIVE_INFINITY : choice.wanted()),
    describe: () =>
      `${counted(remover.chosen.length, 'message')} chosen, ${remover.deletedCount.toLocaleString('en')} deleted`,
    async finish() {
      hasSeenAll = await scan.hasSeenAll();
      if (dryRun || remover.chosen.length === 0) return;
      // SQS's count can be too low, but no more is deleted than the question named.
      const hasMore = queue.fifo && (yes || !hasSeenAll) && work.wanted() > 0;
      const hiddenCount = hasMore && choice.wanted() > 0 ? scan.unseen : 0;
      const timeLimit = AbortSignal.timeout(ANSWER_TIME_LIMIT_MS);
      isDeclined =
        !yes &&
        !(await terminal.confirm(
          questionAbout(remover.chosen, hiddenCount, payloads, queue),
          AbortSignal.any([signal, timeLimit]),
        ));
      if (isDeclined) return;
      await remover.delete(remover.chosen);
      if (!hasMore) return;
      hasSeenAll = false;
      // A FIFO queue gives more of a group only once the messages ahead are gone.
      await scan.run({ ...work, visit: async (batch) => remover.delete(await remover.choose(batch)) });
      hasSeenAll = await scan.hasSeenAll();
    },
  };
  const { failed, couldNotRun, hiddenCount, remaining } = await runScan(scan, queue, work, context);
  if (couldNotRun) return CANNOT_RUN;

  const gone = dryRun ? remover.chosen : remover.chosen.filter(({ outcome }) => outcome === 'deleted');
  const theirPayloads = gone.map(({ payload }) => payload);
  payloads.spareNeeded(theirPayloads, hasSeenAll);
  if (!dryRun) await deleteDoomed(theirPayloads, account.s3, context);

  await printOutcomes(remover.chosen, options, terminal);
  filter.printWarnings();
  if (remover.laterCount > 0)
    terminal.warn(
      `${counted(remover.laterCount, 'message')} reached ${queue.name} meanwhile, and stayed there.`,
    );

  const failedCount = remover.chosen.filter(({ outcome }) => typeof outcome === 'object').length;
  // A dry run also hides messages behind those that a real run would delete.
  const unseenCount = choice.wanted() > 0 && !(dryRun && scan.seen === gone.length) ? hiddenCount : 0;
  const details = {
    verb: 'deleted',
    wouldGoCount: dryRun ? gone.length : undefined,
    failedCount,
    unseenCount,
  };
  const goesOn = dryRun && hiddenCount > 0 && choice.wanted() > 0 && gone.length > 0;
  const ending = goesOn
    ? `${andThen(hiddenCount)}.`
    : `.${describeRemaining(queue.name, remaining, details)}`;
  await printSummary(gone, ending, options, terminal);

  const isUnfinished = theirPayloads.some(({ fate }) => fate === 'DELETE_FAILED' || fate === 'UNCHECKED');
  const faults = [failed, isDeclined, isUnfinished, filter.isIncomplete, failedCount, unseenCount];
  return faults.some(Boolean) ? FAILED : DONE;
}

function questionAbout(
  chosen: readonly Chosen[],
  hiddenCount: number,
  payloads: Payloads,
  { name }: DescribedQueue,
): string {
  const doomed = payloads.unneeded(chosen.map(({ payload }) => payload));
  return `Delete ${counted(chosen.length, 'message')} from ${name} and ${describePayloads(doomed)}${andThen(hiddenCount)}? This cannot be undone.`;
}

function andThen(hiddenCount: number): string {
  return hiddenCount > 0
    ? `, and then any that are chosen of about ${counted(hiddenCount, 'message')} hidden behind them, with their payloads`
    : '';
}
