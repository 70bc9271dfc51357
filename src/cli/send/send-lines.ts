import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { SendError } from '../../base/request-errors.js';
import { BatchSendError, type SendFailure } from '../../sending/results.js';
import type { SqsMessage, SqsProducer } from '../../sending/sqs-producer.js';
import type { Context } from '../context.js';
import { CANNOT_RUN, DONE, explain, FAILED } from '../failure.js';
import { counted } from '../terminal/text.js';
import type { Input } from './input.js';
import { type Line, linesOf } from './lines.js';
import { explainSendError, statusAfter } from './send-failure.js';

/** What to send, and how. */
export interface LinesJob {
  input: Input;
  producer: SqsProducer;
  toMessage(body: string): SqsMessage;
  queueName: string;
}

/** Sends a message for each line. If it stops early, it says exactly which lines were not sent. */
export async function sendLines(job: LinesJob, { terminal, signal }: Context): Promise<number> {
  const { input, producer, toMessage, queueName } = job;
  const failed = new AbortController();
  const lines = (): AsyncGenerator<Line, void> =>
    linesOf(input.chunks(AbortSignal.any([signal, failed.signal])));

  // A file can be checked first, so that a bad line leaves nothing half sent.
  if (input.sizeBytes !== undefined) {
    try {
      for await (const _ of lines());
    } catch (error) {
      terminal.error(`${explain(error)} Nothing was sent.`);
      return CANNOT_RUN;
    }
  }

  let readError: unknown;
  // An error would destroy the stream with lines in it. Ending it sends them.
  async function* readableLines(): AsyncGenerator<Line, void> {
    try {
      for await (const line of lines()) {
        signal.throwIfAborted();
        yield line;
      }
    } catch (error) {
      if (!failed.signal.aborted) readError = error;
    }
  }

  let taken = 0;
  let lastLine = 0;
  const stream = producer.createWriteStream<Line>({
    toMessage({ number, text }) {
      taken++;
      lastLine = number;
      return toMessage(text);
    },
  });
  // Standard input may stay silent for ever.
  stream.once('error', () => failed.abort());
  let failures: SendFailure<Line>[] = [];
  try {
    await pipeline(Readable.from(readableLines(), { highWaterMark: 1 }), stream);
  } catch (error) {
    if (!(error instanceof BatchSendError)) throw error;
    failures = (error as BatchSendError<Line>).failures.filter(({ index }) => index < taken);
  }

  const sent = taken - failures.length;
  await terminal.print(`Sent ${counted(sent, 'message')} to ${queueName}.`);
  const [first] = failures;
  if (first) {
    terminal.error(`Line ${first.input.number}: ${explainSendError(first.error, queueName)}`);
    terminal.note(describeUnsent(failures, lastLine));
    return sent === 0 ? statusAfter(first.error) : FAILED;
  }
  if (!readError) return DONE;
  terminal.error(
    `${explain(readError)} ${sent === 0 ? 'Nothing' : `Nothing after line ${lastLine}`} was sent.`,
  );
  return sent === 0 ? CANNOT_RUN : FAILED;
}

function describeUnsent(failures: readonly SendFailure<Line>[], lastLine: number): string {
  const inDoubt = failures.filter(
    ({ error }) => error instanceof SendError && error.code === 'OUTCOME_UNKNOWN',
  );
  const unsent = failures.filter((failure) => !inDoubt.includes(failure));
  return [
    `Not sent: ${unsent.length > 0 ? `${rangesOf(unsent)}, and ` : ''}any line after ${lastLine}.`,
    ...(inDoubt.length > 0 ? [`Perhaps sent: ${rangesOf(inDoubt)}.`] : []),
  ].join(' ');
}

/** Such as `lines 3, 7-20`. */
function rangesOf(failures: readonly SendFailure<Line>[]): string {
  const ranges = failures.map(({ index, input }, at) => {
    const [follows, isFollowed] = [
      failures[at - 1]?.index === index - 1,
      failures[at + 1]?.index === index + 1,
    ];
    if (follows) return isFollowed ? '' : `-${input.number}`;
    return `${at === 0 ? '' : ', '}${input.number}`;
  });
  return `${failures.length === 1 ? 'line' : 'lines'} ${ranges.join('')}`;
}
