import { finished } from 'node:stream/promises';
import { expect, test } from '@jest/globals';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { useOpenTelemetry } from './recording.js';

const aws = useAws({ simulatedClock: true });
const otel = useOpenTelemetry();
const parentsOf = (name) => new Set(otel.spans(name).map((span) => span.parentSpanContext?.spanId));

test('a row that waits in the buffer of a stream is sent under the span that wrote it', async () => {
  const stream = new SqsProducer(
    aws.processing({ queueUrl: (await aws.queue()).url, concurrency: 1 }),
  ).createWriteStream();
  for (let row = 0; row < 60; row++)
    await otel.inSpan('row', () => (row < 59 ? stream.write(row) : stream.end(row)));
  await finished(stream);
  expect(parentsOf('send').size).toBe(60);
});

test('sends that share a request each carry their own trace', async () => {
  const producer = new SqsProducer(aws.processing({ queueUrl: (await aws.queue()).url, lingerMs: 0 }));
  await Promise.all([...'abc'].map((body) => otel.inSpan(`call ${body}`, () => producer.send({ body }))));
  const carried = aws.proxy
    .calls('SendMessageBatch')[0]
    .input.Entries.map(({ MessageAttributes }) => MessageAttributes.traceparent.StringValue.split('-')[1]);
  expect(carried).toEqual([...'abc'].map((body) => otel.spans(`call ${body}`)[0].spanContext().traceId));
});

test("an upload after a refusal is under its own message's span", async () => {
  const queue = await aws.queue({ fifo: true, MaximumMessageSize: 1500 });
  const messages = [...'abcd'].map((letter) => ({ body: letter.repeat(2000), MessageGroupId: 'g' }));
  await new SqsProducer(aws.sending({ queueUrl: queue.url, batchWithinGroups: true })).sendBatch(messages);
  expect(parentsOf('upload').size).toBe(4);
});
