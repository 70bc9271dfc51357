// Prints the MiB by which one piece of work raises a warm process's peak memory: <job> <count> <bytes> <kind>
import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { SQSEvent } from 'aws-lambda';
import { openPayload, withSqsLargeMessage } from 'sqs-large-message';
import { KIB, type LINES, MIB } from './model.ts';
import { bodyOf, checkTexts, eventFor, NO_LIMITS, newKeys, ours, plain, type Reader } from './readers.ts';
import { endpoint } from './work.ts';

type Job = (count: number, bytes: number) => Promise<unknown>;

const [name = '', count, bytes, kind] = process.argv.slice(2);

function reading(read: Reader): Job {
  return async (count, bytes) => {
    const keys = newKeys(count, bytes, kind as keyof typeof LINES);
    checkTexts(keys, await read(keys));
  };
}

async function drain(stream: Readable, bytes: number): Promise<void> {
  let left = bytes;
  for await (const chunk of stream) left -= chunk.length;
  if (left !== 0) throw new Error('A stream was not whole.');
}

const streaming: Job = (count, bytes) => {
  const handle = async ({ Records }: SQSEvent): Promise<void> => {
    for (const record of Records) await drain(await openPayload(record), bytes);
  };
  return withSqsLargeMessage(handle, { lazy: true, deletePayloads: false })(
    eventFor(newKeys(count, bytes)),
    NO_LIMITS,
  );
};

const streamingBare: Job = async (count, bytes) => {
  for (const key of newKeys(count, bytes)) await drain(await bodyOf(key), bytes);
};

const sending: Job = async (count, bytes) => {
  const { SqsProducer } = await import('sqs-large-message/sqs');
  function* rows(): Generator<string> {
    for (let row = 0; row < count; row++) yield String(row).padEnd(bytes);
  }
  const producer = new SqsProducer({ queueUrl: `${endpoint}/000000000000/${count}-${randomUUID()}` });
  await pipeline(Readable.from(rows()), producer.createWriteStream());
};

const JOBS: Record<string, () => Promise<Job>> = {
  ours: async () => reading(ours({ deletePayloads: false })),
  plain: async () => reading(plain),
  'big-payload': async () => reading((await import('./peers/readers.ts')).bigPayload),
  store: async () => reading((await import('./peers/readers.ts')).store),
  bare: async () => streamingBare,
  lazy: async () => streaming,
  stream: async () => sending,
};

const job = await JOBS[name]?.();
if (!job) throw new Error(`There is no job "${name}".`);
await job(1, KIB);
const idleBytes = process.memoryUsage.rss();
await job(Number(count), Number(bytes));
console.log((process.resourceUsage().maxRSS * KIB - idleBytes) / MIB);
