import { createHash, randomUUID } from 'node:crypto';
import { sleep } from './clock.js';

export { lambdaContext } from './lambda-context.js';

export const KIB = 1024;
export const MIB = 1024 * KIB;

export const md5 = (text) => createHash('md5').update(text).digest('hex');

/** Multi-byte text of about this many bytes, which compresses poorly. */
export function textOf(bytes, label = 'é漢😀') {
  const parts = [];
  for (let size = 0; size < bytes; size += Buffer.byteLength(parts.at(-1))) parts.push(label + randomUUID());
  return parts.join('');
}

export const awsPointer = (bucket, key) =>
  JSON.stringify([
    'software.amazon.payloadoffloading.PayloadS3Pointer',
    { s3BucketName: bucket, s3Key: key },
  ]);

export const attribute = (stringValue, dataType = 'String') => ({
  stringValue: String(stringValue),
  stringListValues: [],
  binaryListValues: [],
  dataType,
});

/** A record as Lambda delivers it. A `group` makes it one from a FIFO queue. */
export function sqsRecord(body, { id = randomUUID(), group, messageAttributes = {}, ...rest } = {}) {
  return {
    messageId: id,
    receiptHandle: `handle-${id}`,
    body,
    attributes: {
      ApproximateReceiveCount: '1',
      SentTimestamp: '1',
      SenderId: 'sender',
      ApproximateFirstReceiveTimestamp: '1',
      ...(group && { MessageGroupId: group }),
    },
    messageAttributes,
    md5OfBody: md5(body),
    eventSource: 'aws:sqs',
    eventSourceARN: `arn:aws:sqs:us-east-1:000000000000:queue${group ? '.fifo' : ''}`,
    awsRegion: 'us-east-1',
    ...rest,
  };
}

export const failures = (...ids) => ({
  batchItemFailures: ids.map((itemIdentifier) => ({ itemIdentifier })),
});

export function recordingLogger() {
  const lines = [];
  const at = (level) => (message, fields) => lines.push({ level, message, ...fields });
  return { lines, warn: at('warn'), error: at('error') };
}

/** Waits, for a bounded time, until a condition holds. */
export async function until(condition, timeMs = 30_000) {
  const startedAt = Date.now();
  for (let answer = condition(); !(await answer); answer = condition()) {
    const waitedMs = Date.now() - startedAt;
    if (waitedMs > timeMs) throw new Error(`Still false after ${timeMs} ms: ${condition}`);
    // A condition that gives a promise costs a request each time.
    await sleep(answer instanceof Promise ? Math.min(Math.max(20, waitedMs / 4), 250) : 20);
  }
}

/** What a promise rejects with. */
export const rejection = (promise) =>
  promise.then(
    () => Promise.reject(new Error('Expected a rejection')),
    (error) => error,
  );
