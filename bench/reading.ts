import { setTimeout as sleep } from 'node:timers/promises';
import { processPartialResponse, SqsFifoPartialProcessorAsync } from '@aws-lambda-powertools/batch';
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { KIB, MIB, S3_BYTES_PER_MS, S3_FIRST_BYTE_MS } from './model.ts';
import { bigPayload, store } from './peers/readers.ts';
import { checkTexts, eventFor, NO_LIMITS, newKeys, ours, plain, type Reader, sequential } from './readers.ts';
import { askServer, OURS, timed, type Work } from './work.ts';

const keeping = ours({ deletePayloads: false });

/** Our requests on a healthy link: those that were needed, and those that the server saw. */
export const gets = { needed: 0, made: 0 };

function reading(read: Reader, makeKeys: () => string[]): () => Promise<number> {
  return async () => {
    const keys = makeKeys();
    const before = Number(await askServer('/gets'));
    let texts: string[] = [];
    const ms = await timed(async () => {
      texts = await read(keys);
    });
    checkTexts(keys, texts);
    if (read === keeping && !keys[0]?.endsWith('late')) {
      gets.needed += keys.length;
      gets.made += Number(await askServer('/gets')) - before;
    }
    return ms;
  };
}

function batch(title: string, count: number, bytes: number): Work {
  const keys = (): string[] => newKeys(count, bytes);
  return {
    title,
    unit: 'ms',
    floorMs: S3_FIRST_BYTE_MS + (count * bytes) / S3_BYTES_PER_MS,
    rounds: count > 10 ? 5 : undefined,
    contenders: {
      [OURS]: reading(keeping, keys),
      plain: reading(plain, keys),
      'sns-sqs-big-payload': reading(bigPayload, keys),
      'middy-store': reading(store, keys),
      [`${OURS}, deleting`]: reading(ours({}), keys),
      'sequential, deleting': reading(sequential, keys),
    },
  };
}

const oneLate = (): string[] =>
  newKeys(10, 300 * KIB).map((key, index) => (index === 0 ? `${key}late` : key));
const handleRecord = (): Promise<void> => sleep(30);

function inOneGroup(
  handler: (event: SQSEvent, context: Context) => Promise<SQSBatchResponse>,
): () => Promise<number> {
  return () =>
    timed(async () => {
      const { batchItemFailures } = await handler(eventFor(newKeys(10, 2 * MIB), 'orders.fifo'), NO_LIMITS);
      if (batchItemFailures.length > 0) throw new Error('A record failed.');
    });
}

const processor = new LargeMessageProcessor({ deletePayloads: false });
const inOrder = (event: SQSEvent): Promise<SQSBatchResponse> =>
  processPartialResponse(event, handleRecord, new SqsFifoPartialProcessorAsync());

export const READING_WORK: Work[] = [
  batch('Read 10 × 300 KiB', 10, 300 * KIB),
  batch('Read 10 × 2 MiB', 10, 2 * MIB),
  batch('Read 200 × 300 KiB', 200, 300 * KIB),
  batch('Read 1 × 64 MiB', 1, 64 * MIB),
  {
    title: 'Read 10 × 300 KiB, one 1.5 s late',
    unit: 'ms',
    contenders: { [OURS]: reading(keeping, oneLate), plain: reading(plain, oneLate) },
  },
  {
    title: 'Process 10 × 2 MiB in one FIFO group',
    unit: 'ms',
    contenders: {
      LargeMessageProcessor: inOneGroup((event) => processPartialResponse(event, handleRecord, processor)),
      'fetching all first': inOneGroup(withSqsLargeMessage(inOrder, { deletePayloads: false })),
    },
  },
  {
    title: 'Scaling: time by records',
    unit: 'ms',
    rounds: 3,
    contenders: {
      '1,000 × 4 KiB': reading(keeping, () => newKeys(1000, 4 * KIB)),
      '10,000 × 4 KiB': reading(keeping, () => newKeys(10_000, 4 * KIB)),
    },
  },
  {
    title: 'Scaling: time by bytes',
    unit: 'ms',
    rounds: 3,
    contenders: {
      '1 × 10 MiB': reading(keeping, () => newKeys(1, 10 * MIB)),
      '1 × 100 MiB': reading(keeping, () => newKeys(1, 100 * MIB)),
    },
  },
];
