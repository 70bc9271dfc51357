import { InFlight } from '../message/in-flight.js';
import { FORMATS } from '../pointer/formats.js';
import { decodeText } from '../store/decode-text.js';
import { Deadline, withTimeLimit } from '../time/deadline.js';
import { IdleTimer } from '../time/idle-timer.js';
import { busyTime } from '../time/waiting-time.js';
import { enrich } from './enrich.js';
import type { ReadSettings } from './read-options.js';

const POINTER = '["software.amazon.payloadoffloading.PayloadS3Pointer",{"s3BucketName":"a","s3Key":"a"}]';

/**
 * Runs the steps before and after a download on a made-up record, because Node loads and compiles code when it is
 * first used. No request, log line or trace comes of it.
 */
export function warmUpReading(settings: ReadSettings): void {
  const record = { messageId: 'warm-up', body: POINTER };
  const message = InFlight.inspect(record, settings);
  const found = message.findPointer(FORMATS);
  const payload = { text: decodeText(Buffer.from('a'), undefined), sizeBytes: 1, shared: false };
  if (found?.pointer) enrich(record, found, payload, false);
  message.end('returned');
  new IdleTimer(1, () => {}).stop();
  withTimeLimit(Deadline.in(1000, [busyTime]), async () => {}).catch(() => {});
}
