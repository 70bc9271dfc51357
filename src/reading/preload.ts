import { InFlight } from '../message/in-flight.js';
import { FORMATS } from '../pointer/formats.js';
import { nodeStream, shouldPreload } from '../runtime/loading.js';
import { downloadText } from '../store/read-text.js';
import type { Transport } from '../store/transport.js';
import { preloadDefaultLogger } from '../telemetry/logging.js';
import { busyTime, Deadline, WaitingTime, withTimeLimit } from '../time/deadline.js';
import { enrich } from './enrich.js';
import type { ReadSettings } from './read-options.js';

/**
 * In Lambda's init phase, loads the SDK and makes the S3 client, unless `preload` is `false`. Call it where a handler
 * is made. It never throws: a function that cannot load the client logs that, and still handles small messages.
 */
export function preloadInLambda(settings: ReadSettings, preload: boolean | undefined): void {
  if (!shouldPreload(preload)) return;
  settings.s3.preload(settings.log);
  preloadDefaultLogger(settings.log);
  warmUpReading(settings);
  warmUpDownload();
}

/** Downloads one byte from memory. */
function warmUpDownload(): void {
  const Body = new (nodeStream().Readable)({ read() {} });
  Body.push('a');
  Body.push(null);
  const send = async (): Promise<never> => ({ Body, ContentLength: 1, ChecksumCRC32: '6Le+Qw==' }) as never;
  const transport: Transport = { send, client: {}, agent: () => undefined, isGiven: false };
  const timeouts = { stallTimeoutMs: 5000, hedgeAfterMs: 5000, waiting: new WaitingTime() };
  const download = {
    ...timeouts,
    encoding: undefined,
    admit: () => true,
    signal: new AbortController().signal,
  };
  downloadText(transport, { bucket: 'a', key: 'a' }, download).catch(() => {});
}

const POINTER = '["software.amazon.payloadoffloading.PayloadS3Pointer",{"s3BucketName":"a","s3Key":"a"}]';

/**
 * Runs the steps before and after a download on a made-up record, because Node loads and compiles code when it is
 * first used. No request, log line or trace comes of it.
 */
function warmUpReading(settings: ReadSettings): void {
  const record = { messageId: 'warm-up', body: POINTER };
  const message = InFlight.inspect(record, settings);
  const found = message.findPointer(FORMATS);
  const payload = { text: 'a', sizeBytes: 1, shared: false };
  if (found?.pointer) enrich(record, found, payload, false);
  message.end('returned');
  withTimeLimit(Deadline.in(1000, [busyTime]), async () => {}).catch(() => {});
}
