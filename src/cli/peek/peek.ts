import type { Message } from '@aws-sdk/client-sqs';
import { limiter } from '../../base/concurrent.js';
import { FailedProcessingLargePayloadError, toError } from '../../base/errors.js';
import { Account, type AccountOptions } from '../account.js';
import type { Context } from '../context.js';
import { CANNOT_RUN, CommandError, DONE, FAILED } from '../failure.js';
import { Choice, type ChoiceOptions, failureOf, originOf } from '../scan/choice.js';
import { type Inspection, inspect, textOf } from '../scan/inspect.js';
import { lookingOnly, MessagePayload, stateAfter } from '../scan/message-payload.js';
import { refuseIfReceivesCount, runScan } from '../scan/run-scan.js';
import { Scan, type Visit } from '../scan/scan.js';
import type { Terminal } from '../terminal/terminal.js';
import { counted, printableLines } from '../terminal/text.js';
import { type Listed, printRow } from './listing.js';
import { EventFolder } from './save.js';

const LANES = 4;
const DOWNLOADS_AT_ONCE = 8;

/** The options of `peek`. */
export interface PeekOptions extends AccountOptions, ChoiceOptions {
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
  const inTurn = limiter(DOWNLOADS_AT_ONCE);
  let [looked, shown, unsearched] = [0, 0, 0];
  let isIncomplete = false;
  let chosen: Message | undefined;

  const look = async (raw: Message): Promise<[MessagePayload, Inspection] | undefined> => {
    if (choice.isFull || scan.signal.aborted) return undefined;
    const payload = new MessagePayload(raw, queue.arn, settings, scan.signal);
    return [payload, await inspect(payload, options.grep)];
  };
  const show = async (
    { raw, message }: Visit,
    payload: MessagePayload,
    inspection: Inspection,
  ): Promise<void> => {
    const { sizeBytes, start, matches } = inspection;
    let { state, problem } = inspection;
    // What is gone cannot match, but what could not be read might have.
    isIncomplete ||= state === 'unknown' || (state === 'denied' && Boolean(options.grep || folder));
    if (problem && !matches && unsearched++ === 0) terminal.warn(problem);
    if (!matches || choice.isFull) return;
    choice.taken++;
    // Saving reads the whole payload, and so can meet a fault that the look did not.
    const saved = await folder?.save(payload, !problem).catch((error: unknown) => {
      [state, problem, isIncomplete] = [stateAfter(error), toError(error).message, true];
      scan.signal.throwIfAborted();
      return folder.save(payload, false);
    });
    const listed: Listed = {
      messageId: message.id,
      sentAt: new Date(Number(raw.Attributes?.SentTimestamp)).toJSON() ?? undefined,
      receiveCount: message.receiveCount,
      group: raw.Attributes?.MessageGroupId,
      source: originOf(raw),
      failure: failureOf(raw),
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
    const looks = admitted.map(({ raw }) => inTurn(() => look(raw)).catch(stop));
    for (const [index, each] of admitted.entries()) {
      const seen = await looks[index];
      if (seen && !scan.signal.aborted) await show(each, ...seen).catch(stop);
    }
  };

  const describe = (): string =>
    `${counted(looked, 'message')} read, ${choice.taken.toLocaleString('en')} listed`;
  const { failed } = await runScan(
    scan,
    queue,
    { lanes: LANES, visit, wanted: () => choice.wanted(), describe },
    context,
  );
  if (failed && looked === 0) return CANNOT_RUN;
  if (signal.aborted) return FAILED;
  if (unsearched > 0)
    terminal.warn(`${counted(unsearched, 'payload')} could not be read, and so not searched.`);
  for (const id of choice.missingIds) terminal.error(`Message ${id} was not found in ${queue.name}.`);
  // The messages are visible again by now, however slowly the output is read.
  if (chosen)
    isIncomplete = !(await writePayload(new MessagePayload(chosen, queue.arn, settings, signal), terminal));
  if (!options.payload) terminal.note(`${describe()}.`);
  return failed || isIncomplete || choice.missingIds.length > 0 ? FAILED : DONE;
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
