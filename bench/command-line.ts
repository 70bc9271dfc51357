import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { BUCKET, KIB, keyFor, MESSAGE_BYTES, MIB } from './model.ts';
import { serveDeadLetters } from './server/dead-letters.ts';
import type { Work } from './work.ts';

const MESSAGES = 10_000;
const PRINT_PEAK =
  'data:text/javascript,process.on("exit",()=>console.error(process.resourceUsage().maxRSS))';

type BodyOf = (id: string) => string;

function pointers(bytes: number): BodyOf {
  return (id) =>
    JSON.stringify([
      'software.amazon.payloadoffloading.PayloadS3Pointer',
      { s3BucketName: BUCKET, s3Key: keyFor(bytes, id) },
    ]);
}

/** Runs the built command from start to exit, and checks that every message went through these operations. */
async function runCommand(
  args: string[],
  count: number,
  bodyOf: BodyOf,
  operations: string[],
): Promise<{ ms: number; peakMib: number }> {
  const { endpoint, entries, stop } = await serveDeadLetters(count, bodyOf);
  const start = performance.now();
  const command = ['--import', PRINT_PEAK, 'dist/esm/cli.js', ...args, '--endpoint-url', endpoint];
  const { stderr } = await promisify(execFile)(process.execPath, command, { timeout: 300_000 }).finally(stop);
  const ms = performance.now() - start;
  if (stderr.includes('warning:') || operations.some((operation) => (entries[operation] ?? 0) < count)) {
    throw new Error(`The command did not do all its work: ${JSON.stringify(entries)}\n${stderr}`);
  }
  return { ms, peakMib: Number(stderr.trim().split('\n').at(-1)) / KIB };
}

function redriving(bodyOf: BodyOf): () => Promise<number> {
  return async () =>
    (await runCommand(['redrive', 'dead'], MESSAGES, bodyOf, ['SendMessageBatch', 'DeleteMessageBatch'])).ms;
}

function searching(count: number, bodyOf: BodyOf): () => Promise<number> {
  const args = ['peek', 'dead', '--grep', 'sku":"absent-\\d+'];
  return async () => (await runCommand(args, count, bodyOf, ['ChangeMessageVisibilityBatch'])).peakMib;
}

export const COMMAND_LINE_WORK: Work[] = [
  {
    title: 'Command: redrive 10,000',
    unit: 'ms',
    messages: MESSAGES,
    rounds: 3,
    fresh: true,
    contenders: {
      '1 kB bodies': redriving((id) => id.padEnd(MESSAGE_BYTES)),
      'pointers, each checked in S3': redriving(pointers(2 * MIB)),
    },
  },
  {
    title: 'Command: peak memory of peek --grep on 1 GiB',
    unit: 'MiB',
    rounds: 1,
    fresh: true,
    contenders: {
      '512 × 2 MiB': searching(512, pointers(2 * MIB)),
      '1 × 1 GiB': searching(1, pointers(1024 * MIB)),
      '4,096 × 256 KiB, inline': searching(4096, (id) => id.padEnd(256 * KIB)),
    },
  },
];
