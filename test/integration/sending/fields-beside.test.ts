import { describe, expect, test } from '@jest/globals';
import { withSqsLargeMessage } from 'sqs-large-message';
import { useAws } from '../../support/aws.js';
import { read } from '../../support/reading.js';
import { md5, sqsRecord } from '../../support/records.js';
import { withProducer } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const LONG = '12345678901234567891';

test('keepFields copies a long number as it was written', async () => {
  const { queue, producer } = await withProducer(aws, { keepFields: ['id', 'of'], alwaysOffload: true });
  const body = `{ "id": ${LONG}, "x": "\\",:", "of": {"ids": [${LONG}]} }`;
  await producer.send({ body });
  const { Records } = await queue.event(1);
  expect(Records[0].body).toMatch(`{"id":${LONG},"of":{"ids": [${LONG}]},"sqs-large-message":{`);
  expect((await read(aws, Records)).bodies).toEqual([body]);
});

describe('fields that were added beside a pointer', () => {
  const pointer = async (payload, beside) =>
    `{"sqs-large-message":{"v":1,"bucket":"${aws.bucket}","key":"${await aws.put(payload)}"},${beside}}`;
  const event = (detail) => `{"id":"e","source":"s","detail-type":"d","n":${LONG},"detail":${detail}}`;

  test.each([
    [
      `{"id":${LONG}}`,
      `"_datadog":{"a":"b"},"hop":${LONG}`,
      `{"id":${LONG},"_datadog":{"a":"b"},"hop":${LONG}}`,
    ],
    [' { } ', '"_datadog":1', ' { "_datadog":1}'],
    ['{"kind":"new"}', '"kind":"stale"', '{"kind":"new"}'],
    ['{"_datadog":1}', '"_datadog":2', '{"_datadog":1,"_datadog":2}'],
    ['{"_datadog": { "a": 1 }}', '"_datadog":{"a":1}', '{"_datadog": { "a": 1 }}'],
    ['[1]', '"_datadog":1', '[1]'],
  ])('of %s, such as %s, give %s however the event arrives', async (payload, beside, expected) => {
    const detail = () => pointer(payload, beside);
    const envelope = (Message) => JSON.stringify({ Type: 'Notification', TopicArn: 't', Message });
    const bodies = [event(await detail()), envelope(event(await detail())), await detail()];
    const { seen } = await read(
      aws,
      bodies.map((body) => sqsRecord(body)),
    );
    expect(seen).toMatchObject(
      [event(expected), envelope(event(expected)), expected].map((body) => ({ body, md5OfBody: md5(body) })),
    );
    const direct = withSqsLargeMessage(async (given) => given.detail, aws.reading());
    expect(await direct(JSON.parse(event(await detail())))).toEqual(JSON.parse(expected));
  });
});
