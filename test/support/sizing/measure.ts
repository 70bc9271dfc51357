// Measures the peak memory of a bundled function or consumer, in a process of its own.
import { type ChildProcess, fork } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32, gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { makeCertificate } from '../certificate.ts';

const BUNDLES = `.cache/sizing/${process.env.JEST_WORKER_ID ?? 'bench'}`;

/** Payloads that are all alike. One `€` in each makes V8 keep two bytes for every character. */
export interface Load {
  memoryMb: number;
  count: number;
  bytes: number;
  hasEuro: boolean;
  /** Whether each message gives its payload's size, as AWS's format does. Default `true`. */
  statesSize?: boolean;
  isGzipped?: boolean;
}

/** `'ownClient'` is the wrapper with an `s3Client`, and `'failing'` one whose errors hold the bodies. */
export type Face = 'wrapper' | 'middleware' | 'ownClient' | 'failing';

interface Report {
  peakMib: number;
  characters: number;
  calls: number;
  collections: number;
}

let certificate: ReturnType<typeof makeCertificate> | undefined;
let bundling: Promise<unknown> | undefined;

/** Invokes a function again and again, under the flags that Lambda's Node.js runtime sets. */
export function measureFunction(load: Load, face: Face, invocations: number): Promise<Report> {
  const { memoryMb, count } = load;
  const young = Math.floor(memoryMb / 10);
  const execArgv = [
    '--expose-gc',
    `--max-semi-space-size=${young >> 1}`,
    `--max-old-space-size=${memoryMb - young}`,
  ];
  const env = {
    AWS_LAMBDA_FUNCTION_MEMORY_SIZE: String(memoryMb),
    AWS_LAMBDA_INITIALIZATION_TYPE: 'on-demand',
  };
  const start: Start = (_, base) =>
    fork(`${BUNDLES}/function.cjs`, [face], { execArgv, env: { ...base, ...env } });
  return measure(load, count * invocations, start, async (child) => {
    let report: Report | undefined;
    for (let time = 0; time < invocations; time++) {
      child.send({ Records: Array.from({ length: count }, () => lambdaRecord(load)) });
      report = await nextReport(child);
    }
    return report as Report;
  });
}

/** Has a consumer work through `count` messages. Only the library is told of the container: V8 is not. */
export function measureConsumer(load: Load, style: 'handler' | 'eventHandler'): Promise<Report> {
  const start: Start = (endpoint, env) => {
    const args = [`${endpoint}/000000000000/queue`, String(load.memoryMb), style, String(load.count)];
    return fork(`${BUNDLES}/consumer.cjs`, args, { execArgv: [], env });
  };
  return measure(load, load.count, start, nextReport);
}

type Start = (endpoint: string, env: NodeJS.ProcessEnv) => ChildProcess;

async function measure(
  load: Load,
  records: number,
  start: Start,
  drive: (child: ChildProcess) => Promise<Report>,
): Promise<Report> {
  bundling ??= build({
    entryPoints: ['test/support/sizing/function.ts', 'test/support/sizing/consumer.ts'],
    outdir: BUNDLES,
    outExtension: { '.js': '.cjs' },
    bundle: true,
    minify: true,
    platform: 'node',
  });
  await bundling;
  certificate ??= makeCertificate(BUNDLES);
  const server = serve(load);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const endpoint = `https://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const child = start(endpoint, {
    AWS_ENDPOINT_URL: endpoint,
    NODE_EXTRA_CA_CERTS: certificate.file,
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'dummy',
    AWS_SECRET_ACCESS_KEY: 'dummy',
    AWS_EC2_METADATA_DISABLED: 'true',
  });
  try {
    const report = await drive(child);
    if (report.characters !== records * (load.bytes - (load.hasEuro ? 2 : 0)))
      throw new Error('Not every payload reached the handler once and whole.');
    return report;
  } finally {
    child.kill('SIGKILL');
    server.close().closeAllConnections();
  }
}

async function nextReport(child: ChildProcess): Promise<Report> {
  return (await once(child, 'message', { signal: AbortSignal.timeout(240_000) }))[0];
}

/** As much of S3 and SQS as that takes. The emulators hold no objects of this size. */
function serve(load: Load): ReturnType<typeof createServer> {
  const bytes = Buffer.alloc(load.bytes, 'x');
  if (load.hasEuro) bytes.write('€');
  const payload = load.isGzipped ? gzipSync(bytes) : bytes;
  const queued = Array.from({ length: load.count }, () => sdkMessage(load));
  const checksum = Buffer.alloc(4);
  checksum.writeUInt32BE(crc32(payload));
  const headers = {
    'content-length': payload.length,
    'content-encoding': load.isGzipped ? 'gzip' : 'identity',
    'x-amz-checksum-crc32': checksum.toString('base64'),
  };
  return createServer({ ...certificate }, async (request, response) => {
    const input = await text(request);
    if (request.method === 'GET') return response.writeHead(200, headers).end(payload);
    if (!request.headers['x-amz-target']) return response.end('<DeleteResult/>');
    const { MaxNumberOfMessages = 0, Entries = [] } = JSON.parse(input);
    // A long poll on an empty queue.
    if (MaxNumberOfMessages > 0 && queued.length === 0) await sleep(1000);
    const Messages = queued.splice(0, MaxNumberOfMessages);
    return response.end(
      JSON.stringify({ Messages, Successful: Entries, Attributes: { VisibilityTimeout: '600' } }),
    );
  });
}

function pointer(s3Key: string): string {
  return JSON.stringify([
    'software.amazon.payloadoffloading.PayloadS3Pointer',
    { s3BucketName: 'payloads', s3Key },
  ]);
}

function lambdaRecord({ bytes, statesSize = true }: Load): object {
  const id = randomUUID();
  const marker = { ExtendedPayloadSize: { dataType: 'Number', stringValue: String(bytes) } };
  return { messageId: id, receiptHandle: id, body: pointer(id), messageAttributes: statesSize ? marker : {} };
}

function sdkMessage({ bytes }: Load): object {
  const id = randomUUID();
  const Body = pointer(id);
  const MessageAttributes = { ExtendedPayloadSize: { DataType: 'Number', StringValue: String(bytes) } };
  const MD5OfBody = createHash('md5').update(Body).digest('hex');
  return { MessageId: id, ReceiptHandle: id, Body, MD5OfBody, MessageAttributes };
}
