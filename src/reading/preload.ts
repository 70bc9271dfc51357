import { InFlight } from '../message/in-flight.js';
import { FORMATS } from '../pointer/formats.js';
import { shouldPreload } from '../runtime/loading.js';
import { decodeText } from '../store/decode-text.js';
import { preloadDefaultLogger } from '../telemetry/logging.js';
import { busyTime, Deadline, withTimeLimit } from '../time/deadline.js';
import { IdleTimer } from '../time/timers.js';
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
  const payload = { text: decodeText(Buffer.from('a'), undefined), sizeBytes: 1, shared: false };
  if (found?.pointer) enrich(record, found, payload, false);
  message.end('returned');
  new IdleTimer(1, () => {}).stop();
  withTimeLimit(Deadline.in(1000, [busyTime]), async () => {}).catch(() => {});
}
