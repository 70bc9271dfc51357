import { readFileSync } from 'node:fs';
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { expect, test } from '@jest/globals';
import { NonRetryableError } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { useAws } from '../../support/aws.js';
import { attribute, failures, sqsRecord } from '../../support/records.js';

const NAME = 'sqs-large-message.failure';
const aws = useAws({ simulatedClock: true });

async function deadLetter(record, reason, attributes) {
  const dead = await aws.queue(attributes);
  const processor = new LargeMessageProcessor(aws.processing({ deadLetterQueueUrl: dead.url }));
  const handle = () => Promise.reject(new NonRetryableError(reason));
  expect(await processPartialResponse({ Records: [record] }, handle, processor)).toEqual(failures());
  return (await dead.receive(1))[0];
}

test('a dead letter names its source queue, id, code and reason, as in the fixture', async () => {
  const messageAttributes = { [NAME]: attribute('from an earlier failure') };
  const copy = await deadLetter(sqsRecord('a', { id: 'first', messageAttributes }), 'No such customer.');
  expect(copy).toMatchObject(JSON.parse(readFileSync('test/support/stored/dead-letter.json', 'utf8')));
});

test('a long reason, with characters that SQS refuses, is cut and escaped', async () => {
  const reason = `\0\uFFFF\uD800${'x'.repeat(9000)}`;
  const { MessageAttributes } = await deadLetter(sqsRecord('a'), reason);
  expect(JSON.parse(MessageAttributes[NAME].StringValue).reason).toBe(reason.slice(0, 500).toWellFormed());
});

test('a message with ten attributes is dead-lettered without it', async () => {
  const names = [...'abcdefghij'];
  const messageAttributes = Object.fromEntries(names.map((name) => [name, attribute(name)]));
  const copy = await deadLetter(sqsRecord('a', { messageAttributes }), 'why');
  expect(Object.keys(copy.MessageAttributes).sort()).toEqual(names);
});

test('a message at the size limit is dead-lettered without it', async () => {
  const Body = 'a'.repeat(1024 * 1024);
  const copy = await deadLetter(sqsRecord(Body), 'why');
  expect({ isSameBody: copy.Body === Body, failure: copy.MessageAttributes?.[NAME] }).toEqual({
    isSameBody: true,
    failure: undefined,
  });
});

test.each([[false], [true]])(
  'a record of the dead-letter queue itself fails, and is not sent there (FIFO: %s)',
  async (fifo) => {
    const dead = await aws.queue({ fifo });
    const processor = new LargeMessageProcessor(aws.processing({ deadLetterQueueUrl: dead.url }));
    const handler = processor.createHandler(() => Promise.reject(new NonRetryableError('no')), {
      throwOnFullBatchFailure: false,
    });
    const Records = [sqsRecord('a', { id: 'a', eventSourceARN: dead.arn })];
    expect({ response: await handler({ Records }), deadLetters: await dead.depth() }).toEqual({
      response: failures('a'),
      deadLetters: 0,
    });
  },
);

test.each([
  [['traceparent'], []],
  [['traceparent', 'baggage'], ['traceparent']],
])('the trace in %j gives up a place to the failure', async (trace, kept) => {
  const own = [...'abcdefghij'].slice(trace.length);
  const messageAttributes = Object.fromEntries([...own, ...trace].map((name) => [name, attribute(name)]));
  const copy = await deadLetter(sqsRecord('a', { messageAttributes }), 'why');
  expect(Object.keys(copy.MessageAttributes).sort()).toEqual([...own, NAME, ...kept].sort());
});
