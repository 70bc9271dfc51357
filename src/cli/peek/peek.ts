import type { Message } from '@aws-sdk/client-sqs';
import { limiter } from '../../base/concurrent.js';
import { FailedProcessingLargePayloadError, toError } from '../../base/errors.js';
import { Account, type AccountOptions } from '../account.js';
import type { Context } from '../context.js';
import { CANNOT_RUN, CommandError, DONE, FAILED } from '../failure.js';
import { Choice, type ChoiceOptions, failureOf, originOf } from '../scan/choice.js';
import { Filter } from '../scan/filter.js';
import { type Inspection, inspect, textOf } from '../scan/inspect.js';
import { lookingOnly, MessagePayload, stateAfter } from '../scan/message-payload.js';
import { reasonOf } from '../scan/reason.js';
import { refuseIfReceivesCount, runScan } from '../scan/run-scan.js';
import { Scan, type Visit } from '../scan/scan.js';
import type { Terminal } from '../terminal/terminal.js';
import { counted, printableLines } from '../terminal/text.js';
import { shownAttributes } from './attributes.js';
import { type Listed, printRow } from './listing.js';
import { EventFolder } from './save.js';
import { Summary } from './summary.js';

const LANES = 4;
const DOWNLOADS_AT_ONCE = 8;

/** The options of `peek`. */
export interface PeekOptions extends AccountOptions, ChoiceOptions {
  summary?: boolean;
  payload?: boolean;
  save?: string;
  json?: boolean;
}

/** Lists a queue's messages and leaves them all visible. Gives the exit status. */
export async function peek(reference: string, options: PeekOptions, context: Context): Promise<number> {
  const { terminal, signal } = context;
  if (options.payload && options.id?.length !== 1)
    throw new CommandError('--payload needs exactly one --id.');
  const account = new Account(reference, options, signal);
  const queue = await account.describeQueue(reference);
  if (!options.force) refuseIfReceivesCount(queue);
  const folder = options.save === undefined ? undefined : await EventFolder.create(options.save);

  const scan = new Scan(queue, signal);
  const choice = new Choice(options.payload ? { ...options, limit: 1 } : options);
  const settings = lookingOnly(account.s3, options.payloadStores);
  const filter = new Filter(options, terminal);
  const summary = options.summary ? new Summary() : undefined;
  const inTurn = limiter(DOWNLOADS_AT_ONCE);
  let [looked, shown] = [0, 0];
  let isIncomplete = false;
  let chosen: Message | undefined;

  /** Gives the step that shows a message, if it passes the filters. */
  const look = async (each: Visit): Promise<(() => Promise<void>) | undefined> => {
    if (choice.isFull || scan.signal.aborted) return undefined;
    const payload = new MessagePayload(each.raw, queue.arn, settings, scan.signal);
    const { matches, inspection } = await filter.judge(each.raw, payload, scan.signal);
    if (!matches) return undefined;
    if (summary) {
      const reason = await reasonOf(each.raw, payload);
      isIncomplete ||= reason.problem !== undefined;
      return async () => summary.add(reason, each.message.id, sentAtOf(each.raw));
    }
    const seen = inspection ?? (await inspect(payload, undefined));
    return () => show(each, payload, seen);
  };
  const show = async (
    { raw, message }: Visit,
    payload: MessagePayload,
    inspection: Inspection,
  ): Promise<void> => {
    const { sizeBytes, start } = inspection;
    let { state, problem } = inspection;
    isIncomplete ||= state === 'unknown' || (state === 'denied' && Boolean(folder));
    // Saving reads the whole payload, and so can meet a fault that the look did not.
    const saved = await folder?.save(payload, !problem).catch((error: unknown) => {
      [state, problem, isIncomplete] = [stateAfter(error), toError(error).message, true];
      scan.signal.throwIfAborted();
      return folder.save(payload, false);
    });
    const listed: Listed = {
      messageId: message.id,
      sentAt: sentAtOf(raw),
      receiveCount: message.receiveCount,
      group: raw.Attributes?.MessageGroupId,
      source: originOf(raw),
      failure: failureOf(raw),
      attributes: shownAttributes(raw),
      payload: { state, ...payload.location, sizeBytes, start, problem },
      saved,
    };
    await (options.json ? terminal.printJson(listed) : printRow(listed, shown++ === 0, terminal));
  };
  const visit = async (batch: Visit[]): Promise<void> => {
    const admitted = batch.filter(({ raw }) => choice.admits(raw));
    looked += batch.length;
    if (options.payload) {
      chosen ??= admitted[0]?.raw;
      return;
    }
    const stop = (error: unknown): undefined => void (scan.signal.aborted || scan.fail(error));
    for (const looking of admitted.map((each) => inTurn(() => look(each)).catch(stop))) {
      const step = await looking;
      if (!step || choice.isFull || scan.signal.aborted) continue;
      choice.taken++;
      await step().catch(stop);
    }
  };

  const describe = (): string =>
    `${counted(looked, 'message')} read, ${choice.taken.toLocaleString('en')} ${summary ? 'counted' : 'listed'}`;
  const { failed, couldNotRun } = await runScan(
    scan,
    queue,
    { choice, lanes: LANES, visit, wanted: () => choice.wanted(), describe },
    context,
  );
  if (couldNotRun) return CANNOT_RUN;
  if (signal.aborted) return FAILED;
  await summary?.print(terminal, options.json);
  filter.printWarnings();
  // The messages are visible again by now, however slowly the output is read.
  if (chosen)
    isIncomplete = !(await writePayload(new MessagePayload(chosen, queue.arn, settings, signal), terminal));
  if (!options.payload) terminal.note(`${describe()}.`);
  return failed || isIncomplete || filter.isIncomplete ? FAILED : DONE;
}

function sentAtOf({ Attributes }: Message): string | undefined {
  return new Date(Number(Attributes?.SentTimestamp)).toJSON() ?? undefined;
}

/** A file or a pipe gets the bytes as they are. A terminal gets text that it will not obey. */
async function writePayload(payload: MessagePayload, terminal: Terminal): Promise<boolean> {
  try {
    if (terminal.isInteractive) {
      for await (const { text } of textOf(payload.chunks())) await terminal.write(printableLines(text));
    } else {
      for await (const chunk of payload.chunks()) await terminal.write(chunk);
    }
    return true;
  } catch (error) {
    if (error instanceof FailedProcessingLargePayloadError) terminal.error(error.message);
    return false;
  }
}
