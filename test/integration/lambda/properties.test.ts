import { expect, test } from '@jest/globals';
import * as fc from 'fast-check';
import { useAws } from '../../support/aws.js';
import { anyText, check } from '../../support/property.js';
import { read } from '../../support/reading.js';
import { attribute, failures, sqsRecord } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });

test('any text that is not a pointer passes unchanged, with no call', async () => {
  const hint = fc.constantFrom(
    '',
    'PayloadS3Pointer',
    'S3Payload',
    'sqs-large-message',
    'ExtendedPayloadSize',
  );
  const withHint = fc
    .tuple(hint, fc.jsonValue())
    .map(([word, json]) => JSON.stringify({ [`x${word}`]: json }));
  await check(500, fc.oneof(anyText, fc.json(), withHint), async (body) => {
    expect((await read(aws, [sqsRecord(body, { id: 'm' })])).seen).toEqual([sqsRecord(body, { id: 'm' })]);
  });
  expect(aws.proxy.calls()).toEqual([]);
});

test('no near-pointer crashes the parser: its record is handed over or reported', async () => {
  const words = [
    'S3Payload',
    'Id',
    'Bucket',
    'Key',
    's3BucketName',
    's3Key',
    'sqs-large-message',
    'v',
    'data',
  ];
  const more = [
    'encoding',
    'gzip',
    'bucket',
    'key',
    'Message',
    'MessageAttributes',
    'detail',
    'Value',
    '__proto__',
  ];
  const word = fc.constantFrom(
    ...words,
    ...more,
    'ExtendedPayloadSize',
    'com.amazon.sqs.javamessaging.MessageS3Pointer',
  );
  const junk = fc.anything({ key: word, values: [word, fc.constantFrom(1, null, true)], maxDepth: 3 });
  const body = fc.oneof(
    junk,
    fc.record({ Type: fc.constant('Notification'), TopicArn: word, Message: junk, MessageAttributes: junk }),
    fc.record({ source: word, 'detail-type': word, detail: junk }),
    fc.record({ 'sqs-large-message': fc.record({ v: fc.constant(1), data: junk, encoding: junk }) }),
  );
  const marker = fc.constantFrom(
    'none',
    'ExtendedPayloadSize',
    'S3MessageBodyKey',
    '__SQS_S3__',
    '__SQS_GZIP__',
  );
  await check(1000, body, marker, fc.boolean(), async (json, name, unwrapSns) => {
    const record = sqsRecord(JSON.stringify(json), { messageAttributes: { [name]: attribute(1) } });
    const { seen, failed } = await read(aws, [record], { unwrapSns, allowedBuckets: ['none'] });
    expect(seen.length + failed.length).toBe(1);
  });
});

test('no mix of failures deletes a payload whose message Lambda would redeliver', async () => {
  const message = fc.record({
    key: fc.constantFrom('a', 'b', 'c', 'gone'),
    group: fc.constantFrom('x', 'y'),
    fails: fc.boolean(),
  });
  const ending = fc.constantFrom('reports', 'reports', 'throws', 'garbles');
  let deletions = 0;
  await check(
    100,
    fc.array(message, { minLength: 1, maxLength: 6 }),
    fc.boolean(),
    ending,
    async (plan, fifo, end) => {
      await Promise.all(['a', 'b', 'c'].map((key) => aws.put('text', { key })));
      const Records = plan.map(({ key, group }, n) =>
        aws.pointerRecord(`${n}`, { key, group: fifo ? group : undefined }),
      );
      const respond = (event) => {
        if (end === 'throws') throw new Error('boom');
        const ids = event.Records.map(({ messageId }) => messageId).filter((id) => plan[id].fails);
        return failures(...ids, ...(end === 'garbles' ? ['unknown'] : []));
      };
      const { failed } = await read(aws, Records, {}, { respond }).catch(() => ({ failed: ['unknown'] }));
      const redelivered = plan.filter((_, n) => failed.includes('unknown') || failed.includes(`${n}`));
      const left = await aws.keys();
      deletions += 3 - left.length;
      expect([...left, 'gone']).toEqual(expect.arrayContaining(redelivered.map(({ key }) => key)));
    },
  );
  expect(deletions).toBeGreaterThan(0);
});
