import { SendMessageCommand } from '@aws-sdk/client-sqs';
import { describe, expect, test } from '@jest/globals';
import { SnsProducer } from 'sqs-large-message/sns';
import { useAws } from '../../support/aws.js';
import { readQueue } from '../../support/reading.js';
import { MIB, textOf } from '../../support/records.js';
import { attributes, withPlugin, withProducer } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const large = textOf(1.5 * MIB);
const named = (...names) => Object.fromEntries(names.map((name) => [name, attributes(1).a0]));
const extraNames = ({ MessageAttributes }) =>
  Object.keys(MessageAttributes)
    .filter((name) => !/^a\d/.test(name))
    .sort();

test.each([
  [9, ['_datadog'], []],
  [7, ['traceparent', 'tracestate', 'baggage'], ['traceparent', 'tracestate']],
  [8, ['traceparent', 'tracestate'], ['traceparent']],
])('beside %i attributes, %j gives way to the marker, with one warning', async (count, trace, kept) => {
  const { queue, call } = await withPlugin(aws);
  const other = await aws.queue();
  const input = { MessageBody: large, MessageAttributes: { ...attributes(count), ...named(...trace) } };
  await call(SendMessageCommand, input);
  await call(SendMessageCommand, { ...input, QueueUrl: other.url });
  const [message] = await queue.receive();
  expect(message.MessageAttributes).toMatchObject(attributes(count));
  expect(extraNames(message)).toEqual(['ExtendedPayloadSize', ...kept]);
  expect(aws.logger.lines).toMatchObject([
    { level: 'warn', attributes: trace.filter((name) => !kept.includes(name)) },
  ]);
});

test("an attribute named baggage is the user's own where there is no trace", async () => {
  const { producer } = await withProducer(aws);
  const MessageAttributes = { ...attributes(9), ...named('baggage') };
  await expect(producer.send({ body: large, MessageAttributes })).rejects.toThrow('at most 9');
});

test('an undefined attribute is left out, and takes no place', async () => {
  const { queue, producer } = await withProducer(aws);
  await producer.send({ body: large, MessageAttributes: { ...attributes(9), trace: undefined } });
  expect(extraNames((await queue.receive())[0])).toEqual(['ExtendedPayloadSize']);
});

describe('legacyMarker: false', () => {
  test('leaves SQSLargePayloadSize out', async () => {
    const { queue, producer } = await withProducer(aws, { legacyMarker: false }, { VisibilityTimeout: 0 });
    await producer.send({ body: large });
    expect(extraNames((await queue.receive())[0])).toEqual(['ExtendedPayloadSize']);
    expect(await readQueue(aws, queue, 1)).toEqual([large]);
  });

  test("is refused with format 'aws-legacy'", async () => {
    await expect(withProducer(aws, { legacyMarker: false, format: 'aws-legacy' })).rejects.toThrow(
      'legacyMarker',
    );
  });
});

describe('a large message to a topic', () => {
  const producerFor = ({ arn }) =>
    new SnsProducer(aws.reading({ topicArn: arn, snsClient: aws.snsClient, bucket: aws.bucket }));

  test('may have twelve attributes, as a small one may', async () => {
    const topic = await aws.topic();
    const queue = await topic.subscribe();
    await producerFor(topic).send({ body: large, MessageAttributes: attributes(12) });
    const envelope = JSON.parse((await readQueue(aws, queue, 1))[0]);
    expect(envelope.Message).toBe(large);
    expect(Object.keys(envelope.MessageAttributes).sort()).toEqual(Object.keys(attributes(12)).sort());
  });

  test('may not have ten, which raw delivery would drop', async () => {
    const sent = producerFor(await aws.topic()).send({ body: large, MessageAttributes: attributes(10) });
    await expect(sent).rejects.toThrow('raw delivery');
  });
});
